fn main() {
    // Both are compiled in, and Cargo cannot see a file being added to either.
    println!("cargo::rerun-if-changed=migrations");
    println!("cargo::rerun-if-changed=web");
}
