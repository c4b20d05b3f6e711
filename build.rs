fn main() {
    // These are compiled in, and Cargo cannot see a file being added to them.
    println!("cargo::rerun-if-changed=migrations");
    println!("cargo::rerun-if-changed=web");
    println!("cargo::rerun-if-changed=locales");
}
