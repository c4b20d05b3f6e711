//! Answers an inverter that asks for its battery over RS485.
