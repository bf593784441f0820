//! A file for each rule: what it is, what it remembers, what triggers it, and what it says.
//! A line in `rules::catalog` registers it.

pub mod ambiguous_bit;
pub mod bad_address;
pub mod bad_command;
pub mod cut_frame;
pub mod display_left_off;
pub mod empty_frame;
pub mod expected;
pub mod extra_bytes;
pub mod f_clk;
pub mod hidden_data;
pub mod idle_clocks;
pub mod input_level;
pub mod key_scan_stopped;
pub mod partial_byte;
pub mod pw_clk;
pub mod pw_stb;
pub mod ram_overrun;
pub mod read_too_long;
pub mod reserved_bits;
pub mod stuck_key;
pub mod t_clk_stb;
pub mod t_hold;
pub mod t_plz;
pub mod t_pzl;
pub mod t_setup;
pub mod t_wait;
pub mod test_mode;
pub mod uncleared_ram;
pub mod unknown_level;
pub mod unused_waiver;
pub mod unwired_bits;
pub mod write_in_read_mode;
