mod misfits;
mod promises;
mod review;
mod rules;
mod site;
