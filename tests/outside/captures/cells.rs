//! The simulator's cell, against the measured cell that it was fitted to.

use packgate_sim::Cell;

use super::shared;

const ROW_SECONDS: f64 = 2.0;

/// In millivolts, between 20 and 85 % SOC.
fn rms_error(file: &str, capacity: f64) -> f64 {
    let text = shared(&format!("cells/{file}"));
    let mut cell = Cell::new(capacity, 1.0);
    cell.resistance_factor = 1.0;
    let mut squares = Vec::new();
    for row in csv::Reader::from_reader(text.as_bytes()).deserialize() {
        let [_, current, voltage, celsius, soc]: [f64; 5] = row.unwrap();
        cell.set_temperature(celsius);
        // A row's voltage is the mean over its time.
        cell.step(current, ROW_SECONDS / 2.0);
        if (20.0..=85.0).contains(&soc) {
            squares.push((cell.voltage(current) - voltage).powi(2));
        }
        cell.step(current, ROW_SECONDS / 2.0);
    }
    1000.0 * (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

#[test]
#[ignore = "needs ../shared"]
fn the_simulated_cell_follows_the_measured_one() {
    for (file, capacity, most) in [
        ("lfp-drive-5c.csv", 2.031, 11.0),
        ("lfp-drive-25c.csv", 2.031, 7.0),
        ("lfp-drive-45c.csv", 2.018, 8.0),
    ] {
        let error = rms_error(file, capacity);
        println!("{file}: {error:.1} mV RMS");
        assert!(error < most, "{file}: {error:.1} mV RMS");
    }
}
