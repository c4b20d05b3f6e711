/** @file Alarms, states and parameters, by their names with spaces for underscores. */

/** @type {Record<string, string>} */
export const NAMES = {
  "voltage sensor fault": "电压采样故障", "temperature sensor fault": "温度传感器故障", "current sensor fault": "电流采样故障",
  "button fault": "按键故障", "cell spread": "电芯压差", "charge switch fault": "充电开关故障",
  "discharge switch fault": "放电开关故障", "limiter fault": "限流器故障", "severe fault": "严重故障",
  "storage fault": "存储故障", "clock fault": "时钟故障",
  "cell high voltage": "单体高压告警", "cell over voltage": "单体过压保护", "cell low voltage": "单体低压告警",
  "cell under voltage": "单体欠压保护", "pack high voltage": "总压高压告警", "pack over voltage": "总压过压保护",
  "pack low voltage": "总压低压告警", "pack under voltage": "总压欠压保护", "charger over voltage": "充电器过压保护",
  "too low to charge": "电压过低禁充",
  "charge high temperature": "充电高温告警", "charge over temperature": "充电过温保护",
  "charge low temperature": "充电低温告警", "charge under temperature": "充电欠温保护",
  "discharge high temperature": "放电高温告警", "discharge over temperature": "放电过温保护",
  "discharge low temperature": "放电低温告警", "discharge under temperature": "放电欠温保护",
  "ambient high temperature": "环境高温告警", "ambient over temperature": "环境过温保护",
  "ambient low temperature": "环境低温告警", "ambient under temperature": "环境欠温保护",
  "power stage high temperature": "功率管高温告警", "power stage over temperature": "功率管过温保护",
  "charge high current": "充电过流告警", "charge over current": "充电过流保护",
  "discharge high current": "放电过流告警", "discharge over current": "放电过流保护",
  "transient over current": "瞬态过流保护", "transient lockout": "瞬态过流锁定",
  "short circuit": "短路保护", "short circuit lockout": "短路锁定",
  "low capacity": "剩余容量告警", "capacity exhausted": "剩余容量保护",
  "reversed polarity": "反接保护", "output fault": "输出故障",
  "voltage uncalibrated": "电压未校准", "current uncalibrated": "电流未校准", "zero uncalibrated": "零点未校准",
  "clock not set": "时钟未设置", heating: "加热中", balancing: "均衡中", precharging: "预充中",
  "charger present": "充电器已接入", "switched off": "已关机", "waiting to recharge": "等待补电",
  "waiting for automatic charge": "等待自动充电", "waiting for manual charge": "等待手动充电",
  "read parameters": "读取参数", "write parameters": "写入参数", switch: "开关机", "set capacity": "设置容量",
  records: "读取历史记录", "trip counters": "读取保护次数", upgrade: "升级固件",
};

/** @type {Record<string, string>} Those that no alarm is named after. */
const PARAMETERS = {
  "balance start": "均衡开启电压", "balance start spread": "均衡开启压差", "balance stop spread": "均衡结束压差",
  "charge balance": "充电均衡", "standby balance": "静态均衡", "balance timeout": "均衡超时",
  "balance temperature limit": "均衡温度限制", heater: "加热", "heater on": "加热开启温度", "heater off": "加热停止温度",
  precharge: "预充", rated: "额定容量", "cell count": "电芯串数", "over current": "过流", "lockout count": "锁定次数",
  limiter: "限流", "active limiter": "主动限流", "passive limiter": "被动限流", "standby shutdown": "待机关机",
  "work record interval": "工作记录间隔", "standby record interval": "待机记录间隔",
  "record from": "记录开始时刻", "record until": "记录结束时刻", history: "历史记录",
  "recharge below": "补电容量", "recharge wait": "间歇补电", "cycle discharge": "循环累计容量", "cycle capacity": "循环容量",
  "temperature spread": "温差保护", "external switch": "外部开关", "automatic addressing": "自动编址",
  "master inverter": "主机逆变器协议", "master in series": "主机串联模式", display: "显示屏", bluetooth: "蓝牙",
};

/** @type {Record<string, string>} */
const ENDINGS = { "": "", recovery: "恢复", delay: "延时", enabled: "开关" };

/**
 * @param {string} name A parameter's.
 * @returns {string} Empty if it is not known.
 */
export function meaningOf(name) {
  const [, stem, ending = ""] = /^(.*?)(?:_(recovery|delay|enabled))?(?:_(?:v|a|ah|c|s|ms|min|h|percent))?$/.exec(name) ?? [];
  const words = stem.replaceAll("_", " ");
  const meaning = PARAMETERS[words] ?? NAMES[words];
  return meaning ? meaning + ENDINGS[ending] : "";
}
