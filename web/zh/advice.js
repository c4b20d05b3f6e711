/** @file The advice for each problem. */

export const ADVICE = {
  "Switch the inverter off until you have measured the bank's voltage, and compared it with the inverter's label.": "请先关闭逆变器，测量电池组电压并与逆变器铭牌核对。",
  "Repair one of its cell sensors, and list it as a cell's again.": "请修好它的一个电芯温度传感器，并重新将其列为电芯传感器。",
  "Wake the bank under Control when the work on it is done.": "作业完成后，在“控制”页唤醒电池组。",
  "Look at the pack's lamps. If they are dark, press its button; if not, reseat its data cable.":
    "查看电池包的指示灯。若不亮，按一下它的按键；若亮，重新插好它的通信线。",
  "It ends by itself once the pack is discharged a little. If it comes back, check the charger's voltage, and look for one cell that runs ahead.":
    "稍加放电后会自行恢复。若反复出现，请检查充电器的电压，并查看是否有一节电芯明显偏高。",
  "Switch the charger off, and check its voltage setting.": "关闭充电器，检查其电压设置。",
  "Take the load off and charge the bank. A pack that has shut itself down needs a charger or its button.":
    "断开负载并给电池组充电。已自行关机的电池包需要接上充电器或按下按键。",
  "Do not force a charge: a cell this low may be ruined. Measure the cells, and replace the pack if the reading is true.":
    "切勿强行充电：电压这么低的电芯可能已损坏。请实测电芯电压，若读数属实则更换电池包。",
  "Lower the current, and give the pack air and shade. Feel its terminals for a loose, hot joint.":
    "降低电流，改善通风并避免日晒。检查端子是否松动发热。",
  "Warm the packs or their room. They go on by themselves once they are warm enough.": "给电池包或房间加温。温度回升后会自行恢复。",
  "Open the breaker, and find the short or the inverter's inrush before closing it again.":
    "断开断路器，排除短路或逆变器的冲击电流后再合闸。",
  "Lower the load or the charge, and check that the inverter follows the battery's limits.":
    "减小负载或充电电流，并确认逆变器遵守电池的限值。",
  "Open the pack's view to see which cell stands out, and check its link and its sense wire.":
    "打开该电池包，查看哪节电芯异常，并检查其连接片和采样线。",
  "Check the sensor's plug and wires inside the pack.": "检查电池包内传感器的插头和导线。",
  "Disconnect the pack at once, and check its plus and minus.": "立即断开该电池包，检查正负极。",
  "Restart the pack. If it comes back, its board needs repair.": "重启该电池包。若再次出现，其保护板需要维修。",
};
