mod promises;
mod rules;
mod site;
