/** @file What the gateway says of its ports, its database, its configuration and its integrations. */

export const SERVICES = {
  // Ports.
  "cannot open {port}": "无法打开 {port}",
  "there is no such port. Check that the adapter is plugged in; name it by /dev/serial/by-id/, which survives replugging":
    "没有这个端口。请检查转换器是否插好，并用 /dev/serial/by-id/ 下的名称，它在重新插拔后不变",
  "permission denied. Add the user to the port's group, usually dialout": "没有权限。请把用户加入该端口所属的组，通常是 dialout",
  "it is in use. Stop the other program, perhaps another packgate": "端口被占用。请停止另一个程序，可能是另一个 packgate",
  "it is not a serial port": "它不是串口",
  "{port} has gone ({any}): check {text}. It is reopened as soon as it is back": "{port} 已断开（{any}）：请检查{text}。恢复后会立即重新打开",
  "the adapter's plug": "转换器的插头",
  "the adapter's power and the network": "转换器的电源和网络",
  "cannot connect to {address}": "无法连接 {address}",
  "it refuses. Check the port's number, that the adapter is set to be a TCP server, and that no other program is connected":
    "连接被拒绝。请检查端口号、转换器是否设为 TCP 服务器，以及是否有其他程序已连接",
  "nothing answers. Check the adapter's power, its network cable and its address": "无应答。请检查转换器的电源、网线和地址",
  "cannot listen on {address}": "无法监听 {address}",
  "the port is in use. Stop the other program, perhaps another packgate, or choose another port":
    "端口被占用。请停止另一个程序（可能是另一个 packgate），或换一个端口",
  "this machine has no such address": "本机没有这个地址",
  "ports under 1024 need privileges. Choose a higher one": "1024 以下的端口需要特权。请换一个更大的端口号",

  // The databases.
  "cannot write the database {any} ({any2}): check its folder, the permissions and the free space. Control goes on, but {text}":
    "无法写入数据库 {any}（{any2}）：请检查其目录、权限和剩余空间。控制照常进行，但{text}",
  "no history is kept": "不会保存历史",
  "the records are not kept": "不会保存这些记录",
  "a restart will begin with cautious limits": "重启后将从保守的限值开始",
  "the database {any} was damaged. It is kept as {any2}, and a new one has begun: check the card, and restore a backup":
    "数据库 {any} 已损坏，现保留为 {any2}，并已新建数据库：请检查存储卡，并恢复备份",

  // The configuration.
  "the changed configuration is applied: {any}": "已应用修改后的配置",
  "the changed configuration is applied once the running operation has ended": "修改后的配置将在当前操作结束后应用",
  "a changed configuration is being applied: try again in a moment": "正在应用修改后的配置：请稍后再试",
  "the changed configuration is refused, and the old one goes on": "修改后的配置被拒绝，继续使用原配置",
  "{file} has a mistake, which `packgate check` explains": "{file} 有错误，详情请运行 `packgate check`",
  "{file} has a mistake at line {n}, which `packgate check` explains": "{file} 第 {n} 行有错误，详情请运行 `packgate check`",
  "another `path` in [history] needs a restart": "更改 [history] 的 `path` 需要重启",
  "more packs in series raise the inverter's voltages: check the wiring, and restart":
    "串联的电池包增多会抬高逆变器的电压：请检查接线，然后重启",
  "there is no {device}: plug it in first, or restart": "找不到 {device}：请先插上它，或重启",
  "{pack} has the board {board}, whose maker allows at most {n} packs in parallel, and the bank has {n2}":
    "{pack} 的保护板为 {board}，厂家最多允许并联 {n} 个电池包，而电池组有 {n2} 个",
  "{pack} has the board {board}, whose maker allows at most {n} packs in series, and the bank has {n2}":
    "{pack} 的保护板为 {board}，厂家最多允许串联 {n} 个电池包，而电池组有 {n2} 个",
  "bus {name} only listens, so its master is missing from every total, and no inverter is driven: read the master on another port to include it":
    "总线 {name} 只监听，因此各项合计不含其主机，也不驱动逆变器：请用另一个端口读取主机",
  "the register map of bus {name} has no cell temperature, so its packs are never charged: add `cell_temperatures_c` to its [readings]":
    "总线 {name} 的寄存器表没有电芯温度，因此其电池包不会被充电：请在 [readings] 中加入 `cell_temperatures_c`",

  // Integrations.
  "the alarms": "告警",
  "the metrics": "监控指标",
  "cannot send {text} to {origin} ({any}): check the network and the receiver. They are sent when it is back":
    "无法把{text}发送到 {origin}（{any}）：请检查网络和接收端。恢复后会补发",
  "{origin} refuses {text} ({any}): {text2}": "{origin} 拒收{text}（{any}）：{text2}",
  "check the token or the password": "请检查令牌或密码",
  "check the path in `url`": "请检查 `url` 中的路径",
  "give the address that it redirects to as `url`": "请把 `url` 改为重定向后的地址",
  "see the receiver's log": "请查看接收端的日志",
  "cannot publish to the broker {broker} ({any}): check the network, `url`, `username` and `password`":
    "无法向 MQTT 服务器 {broker} 发布（{any}）：请检查网络、`url`、`username` 和 `password`",
  "No server is told of a low battery": "电量不足时不会通知任何服务器",
};
