/** @file The findings of the diagnosis: what, the evidence and the next step. */

export const DIAGNOSIS = {
  "Cell {n} of {pack} is weak": "{pack} 的第 {n} 节电芯容量偏低",
  "It falls further behind the deeper the discharge goes, and holds about {n} of what the other cells do":
    "放电越深，它落后越多，容量约为其他电芯的 {n}",
  "Test its capacity, and replace the cell or the pack. Until then it ends each discharge early.":
    "请测试其容量，并更换该电芯或电池包。在此之前，每次放电都会因它提前结束。",
  "Cell {n} of {pack} discharges itself": "{pack} 的第 {n} 节电芯自放电",
  "It loses about {n} a day against the other cells, and is now {n2} behind": "它每天比其他电芯多损失约 {n}，目前落后 {n2}",
  "Check that its balancer is not stuck on. If it is not, take the pack out of service: the cell may have an internal short.":
    "请检查它的均衡电路是否一直导通。若不是，请停用该电池包：电芯可能存在内部短路。",
  "Cell {n} of {pack} has a loose link": "{pack} 的第 {n} 节电芯连接松动",
  "When the current changes it shows {n}, and the other cells {n2}": "电流变化时它的电阻为 {n}，其他电芯为 {n2}",
  "Switch the pack off, then clean and tighten that cell's links. A loose link gets hot under load.":
    "请关闭该电池包，清洁并紧固这节电芯的连接片。松动处带载时会发热。",
  "{pack} carries too little of the current": "{pack} 分担的电流过少",
  "{pack} carries too much of the current": "{pack} 分担的电流过多",
  "When the load changes it takes {n} of what the other packs do, for its size": "负载变化时，按容量折算，它分担的电流是其他电池包的 {n}",
  "Check its fuse or breaker, its lugs, and that its cables are as long and as thick as the others'.":
    "请检查它的熔断器或断路器和接线端子，并确认线缆的长度、线径与其他电池包一致。",
  "Give every pack cables of the same length, or feed the bank from opposite corners, and check the others' lugs.":
    "请为各电池包使用等长线缆，或采用对角接线，并检查其他电池包的接线端子。",
  "{pack} has lost capacity": "{pack} 容量衰减",
  "It holds about {n}, which is {n2} of its rated {n3}": "它的容量约为 {n}，是额定 {n3} 的 {n2}",
  "Check its rated capacity setting, and confirm with a full discharge. Then claim on the warranty, or plan to replace it.":
    "请核对额定容量设置，并做一次完全放电加以确认，然后申请质保或安排更换。",
  "The state of charge of {pack} has drifted": "{pack} 的 SOC 已漂移",
  "It showed {n} when its cells' voltage meant {n2} to {n3}": "它显示 {n}，而电芯电压对应 {n2} 至 {n3}",
  "Charge the bank fully, which resets the count. If it comes back, check the pack's capacity setting and its current sensor.":
    "请将电池组充满以校准计量。若再次出现，请检查该电池包的容量设置和电流传感器。",
  "{pack} has drifted behind the other packs of the string": "{pack} 的电量落后于串联的其他电池包",
  "By its voltage it is {n} behind, which is about {n2}": "按电压估算，它落后 {n}，约 {n2}",
  "Charge this pack alone until it is full, or fit a balancer between the packs.": "请单独将该电池包充满，或在电池包之间加装均衡器。",
  "A sensor of {pack} has failed": "{pack} 的一个传感器故障",
  "It has shown this for minutes: {text}": "以下情况已持续数分钟：{text}",
  "impossible cell voltage": "电芯电压读数不可信", "cells do not add up": "电芯电压之和与总压不符", "open cell wire": "电芯采样线断开",
  "impossible temperature": "温度读数不可信", "impossible soc": "SOC 读数不可信",
  "Temperature sensor {n} reads {n2}, and the others on the cells {n3}": "温度传感器 {n} 读数为 {n2}，电芯上其他传感器为 {n3}",
  "Temperature sensor {n} has stayed at {n2} while the others moved by {n3}": "温度传感器 {n} 停在 {n2} 不变，而其他传感器变化了 {n3}",
  "Its current sensor reads {n} of what the other packs show must flow": "它的电流读数是由其他电池包推算值的 {n}",
  "Check the sensor, its wire and its plug. If a temperature is high, first make sure that nothing there is really hot.":
    "请检查传感器及其导线和插头。若温度偏高，请先确认该处并非真的过热。",
  "The settings of {pack} differ from the other packs'": "{pack} 的参数与其他电池包不同",
  "Its {parameter} is {n}, and theirs is {n2}": "它的 {parameter} 为 {n}，其他电池包为 {n2}",
  "Settings that differ: {n}": "不同的参数：{n} 项",
  "Compare the packs' parameters, and push the right values to all of them.": "请比较各电池包的参数，并将正确的值下发给全部电池包。",
  "The data line {bus} is poor": "通信线路 {bus} 质量差",
  "{n} of recent requests got no good reply": "最近有 {n} 的请求未得到正确应答",
  "Check its plugs, its ground wire and its termination, and keep it away from the inverter's cables.":
    "请检查插头、地线和终端电阻，并使其远离逆变器的线缆。",
};
