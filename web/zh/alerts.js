/** @file A site that is dark or about to be, and readings that are set aside. */

export const ALERTS = {
  "the bank has {n} cells in series, which would be charged to {n2}, but `system_voltage_v` is {n3}: the inverter is told nothing. Check the wiring and `topology`":
    "电池组共 {n} 节电芯串联，将充电至 {n2}，而 `system_voltage_v` 为 {n3}：未向逆变器发送数据。请检查接线和 `topology`",
  "the inverter is told nothing, since no pack's cells have been read": "尚未读到任何电池包的电芯，因此未向逆变器发送数据",
  "the bank gives no power": "电池组停止供电",
  "the bank gives no power yet: its limit is about to rise": "电池组暂未供电：限值即将上调",
  "{pack} has its discharge switch open, and gives no reason: it does not help to carry the load. Look in its maker's app, or press its button":
    "{pack} 的放电开关已断开且未说明原因，它不分担负载。请查看厂家应用，或按下其按键",
  "{pack} tells no temperature of its cells, so it is not charged: check its probes, and `sensors` in its [[pack]]":
    "{pack} 不报告电芯温度，因此不会被充电：请检查其探头，以及其 [[pack]] 中的 `sensors`",
  "restart the pack": "请重启该电池包",
  "every cell probe of {pack} reads {n}, as missing ones do: if the pack is not that cold, check their plug, or set them aside with `sensors` in its [[pack]]":
    "{pack} 的所有电芯探头读数均为 {n}，与探头脱落时相同：若电池包并没有这么冷，请检查插头，或在其 [[pack]] 中用 `sensors` 忽略它们",
  "the bank may give only {n}": "电池组只能输出 {n}",
  "the bank's charge is low, at {n}": "电池组电量低，为 {n}",
  "the bank is not being charged": "电池组已停止充电",
  "{pack} answers, but does not tell its cells and its current: check the bus's protocol, and restart the pack":
    "{pack} 有应答，但不报告电芯和电流：请检查总线协议，并重启该电池包",
  "{pack} fell silent while it was idle, and its board is known to sleep: wake it with a load, a charge or its button, and turn its sleep off in the maker's app":
    "{pack} 在空闲时停止应答，这种保护板会休眠：请用负载、充电或按键唤醒，并在厂家应用中关闭休眠",
  "{pack} has {n} sensors, but `sensors` in its [[pack]] places {n2}: list one place for each":
    "{pack} 有 {n} 个传感器，而其 [[pack]] 的 `sensors` 列出了 {n2} 个：请为每个传感器列出位置",
  "{pack} reads {n}, which its cells do not show, so its current is left out: check its current sensor":
    "{pack} 的电流读数为 {n}，与电芯电压不符，已不予计入：请检查其电流传感器",
  "{pack} reads {n} while {other} reads {n2}, which the wiring rules out. It is the likelier to be wrong, so its current is left out: check its current sensor, `invert_current` and `topology`":
    "{pack} 的读数为 {n}，而 {other} 为 {n2}，按接线不可能如此。前者更可能有误，其电流已不予计入：请检查其电流传感器、`invert_current` 和 `topology`",
  "{pack} tells its current with the wrong sign, which is corrected: to make that certain, change `invert_current` in its [[bus]], or the sign in its register map":
    "{pack} 报告的电流方向相反，已自动纠正：为确保无误，请修改其 [[bus]] 的 `invert_current` 或寄存器表中的符号",
  "{pack} says {n}, but its cells and its current show about {n2}, which the bank goes by: a full charge may correct its gauge":
    "{pack} 自报 {n}，而其电芯和电流表明约为 {n2}，电池组以后者为准：充满一次或可校正其电量计",
  "{pack} could not be charged when it was last heard, and may still be connected": "{pack} 上次应答时不允许充电，且可能仍然接着",
  "{pack} could not be discharged when it was last heard, and may still be connected": "{pack} 上次应答时不允许放电，且可能仍然接着",
  "bring it back, or disconnect it and mark it as out for service": "请恢复其通信，或将其断开并标记为退出检修",
  "or set it aside with `sensors = [{any}]` in the pack's [[pack]]": "或在该电池包的 [[pack]] 中写入 `sensors = [{any}]` 以忽略它",
  "Mend the data line or the packs that are lost. Until then the inverter has no battery.": "请修复通信线或失联的电池包。在此之前逆变器检测不到电池。",
  "Take off what load you can, and deal with the cause that is named. An empty bank needs a charge.": "请尽量减小负载，并处理所述原因。放空的电池组需要充电。",
  "Take off what load you can, and charge the bank.": "请尽量减小负载，并给电池组充电。",
  "Deal with the cause that is named, or the bank will run empty.": "请处理所述原因，否则电池组会放空。",
  "The packs' own gauges say {n}": "电池包自身的电量计显示 {n}",
  "SOC by its gauge": "自报 SOC",
  "SOC by the gateway": "网关估算 SOC",
};
