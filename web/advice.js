/** @file What to do about a problem whose own sentence does not say. */

/** @type {[RegExp, string][]} The first whose pattern fits the problem's name. */
const ADVICE = [
  [/^shut_down$/, "Wake the bank under Control when the work on it is done."],
  [/^pack_lost$/, "Look at the pack's lamps. If they are dark, press its button; if not, reseat its data cable."],
  [/^no_limits$/, "Mend the data line or the packs that are lost. Until then the inverter has no battery."],
  [/^discharge_(stopped|throttled)$/, "Take off what load you can, and deal with the cause that is named. An empty bank needs a charge."],
  [/^low_charge$/, "Take off what load you can, and charge the bank."],
  [/^charging_stopped$/, "Deal with the cause that is named, or the bank will run empty."],
  [/^impossible_current$/, ""],
  [/^(cell|pack)_(over|high)_voltage$/, "It ends by itself once the pack is discharged a little. If it comes back, check the charger's voltage, and look for one cell that runs ahead."],
  [/^voltage_beyond_frames$/, "Switch the inverter off until you have measured the bank's voltage, and compared it with the inverter's label."],
  [/^no_cell_sensor$/, "Repair one of its cell sensors, and list it as a cell's again."],
  [/^charger_over_voltage$/, "Switch the charger off, and check its voltage setting."],
  [/^((cell|pack)_(under|low)_voltage|low_capacity|capacity_exhausted)$/, "Take the load off and charge the bank. A pack that has shut itself down needs a charger or its button."],
  [/^too_low_to_charge$/, "Do not force a charge: a cell this low may be ruined. Measure the cells, and replace the pack if the reading is true."],
  [/_(over|high)_temperature$/, "Lower the current, and give the pack air and shade. Feel its terminals for a loose, hot joint."],
  [/_(under|low)_temperature$/, "Warm the packs or their room. They go on by themselves once they are warm enough."],
  [/^short_circuit/, "Open the breaker, and find the short or the inverter's inrush before closing it again."],
  [/_current$|^transient_lockout$/, "Lower the load or the charge, and check that the inverter follows the battery's limits."],
  [/^cell_spread$/, "Open the pack's view to see which cell stands out, and check its link and its sense wire."],
  [/_sensor_fault$/, "Check the sensor's plug and wires inside the pack."],
  [/^reversed_polarity$/, "Disconnect the pack at once, and check its plus and minus."],
  [/_fault$/, "Restart the pack. If it comes back, its board needs repair."],
];

/** @param {string} name */
export function adviceFor(name) {
  return ADVICE.find(([pattern]) => pattern.test(name))?.[1] ?? "";
}
