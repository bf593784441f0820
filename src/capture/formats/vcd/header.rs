//! A VCD's declarations: its timescale, who wrote it, and its variables.

use nom::bytes::complete::{tag, take_till1, take_until};
use nom::character::complete::{char, i32 as integer, space1, usize as count};
use nom::combinator::{all_consuming, opt, rest};
use nom::sequence::{delimited, preceded, terminated};
use nom::{IResult, Parser};

use super::signals::Signals;
use super::tokens::Tokens;
use crate::capture::text::decode_name;
use crate::capture::{Channel, limits};
use crate::error::{Error, Result};
use crate::time::{Period, Rate, Time};
use crate::words::excerpt;

/// What a simulator's `$version` contains, in lower case.
const SIMULATORS: &[&str] = &[
    "icarus",
    "iverilog",
    "verilat",
    "ghdl",
    "nvc",
    "simavr",
    "wokwi",
    "modelsim",
    "questa",
    "vcs",
    "xcelium",
    "xmsim",
    "ncsim",
    "xsim",
    "isim",
    "riviera",
    "active-hdl",
    "systemc",
    "myhdl",
    "amaranth",
    "migen",
    "simulat",
];

pub(super) struct Declarations {
    pub timescale: Option<Period>,
    pub sample_period: Option<Period>,
    pub simulated: bool,
    pub channels: Vec<Channel>,
    pub signals: Signals,
    scopes: Vec<String>,
    /// The scope of every variable so far, while they all share one.
    only_scope: Option<Option<String>>,
    name_bytes: usize,
}

pub(super) fn read(tokens: &mut Tokens) -> Result<Declarations> {
    let mut declared = Declarations {
        timescale: None,
        sample_period: None,
        simulated: false,
        channels: Vec::new(),
        signals: Signals::new(),
        scopes: Vec::new(),
        only_scope: None,
        name_bytes: 0,
    };
    let mut started = false;
    loop {
        let token = header_token(tokens)?;
        let line = tokens.line;
        if !token.starts_with(b"$") {
            if started {
                let cause =
                    format!("`{}` stands where a declaration or $enddefinitions should", excerpt(&token));
                return Err(Error::new(cause).at_line(line));
            }
            continue;
        }
        started = true;
        let keyword = token.to_ascii_lowercase();
        let body = if keyword == b"$end" { Vec::new() } else { command_body(tokens)? };
        if keyword == b"$enddefinitions" {
            declared.shorten_names();
            return Ok(declared);
        }
        declared.apply(&keyword, &body).map_err(|error| {
            let text = [&token[..], b" ", &body].concat();
            error.at_line(line).quoting(&text, token.len() + 1..text.len())
        })?;
    }
}

fn header_token(tokens: &mut Tokens) -> Result<Vec<u8>> {
    if tokens.buffer.offset() > limits::VCD_HEADER_BYTES as u64 {
        return Err(limits::too_large("the VCD header", limits::VCD_HEADER_BYTES as u64).at_line(tokens.line));
    }
    match tokens.next()? {
        Some(token) => Ok(token.text.to_vec()),
        None => {
            Err(Error::new("the file ends inside the VCD header, before $enddefinitions")
                .at_line(tokens.line))
        }
    }
}

/// The tokens up to `$end`, joined by single spaces.
fn command_body(tokens: &mut Tokens) -> Result<Vec<u8>> {
    let (mut body, line) = (Vec::new(), tokens.line);
    loop {
        let token = header_token(tokens)?;
        if token.eq_ignore_ascii_case(b"$end") {
            body.pop();
            return Ok(body);
        }
        if body.len() > limits::LINE_BYTES {
            return Err(limits::too_large("this declaration", limits::LINE_BYTES as u64).at_line(line));
        }
        body.extend(token);
        body.push(b' ');
    }
}

impl Declarations {
    fn apply(&mut self, keyword: &[u8], body: &[u8]) -> Result<()> {
        let text = decode_name(body);
        match keyword {
            b"$version" => {
                let version = text.to_lowercase();
                let starts_word =
                    |name: &&str| version.split([' ', '(', '/']).any(|word| word.starts_with(name));
                self.simulated = SIMULATORS.iter().any(starts_word);
            }
            b"$comment" => {
                self.sample_period = self.sample_period.or(acquisition_rate(&text).map(Rate::period))
            }
            b"$timescale" => {
                let tick = text.parse::<Time>().ok().and_then(Period::of);
                self.timescale =
                    Some(tick.ok_or_else(|| Error::new("the timescale is not a time such as `1 ns`"))?);
            }
            b"$scope" if self.scopes.len() == limits::SCOPE_DEPTH => {
                return Err(limits::too_many("nested scopes", limits::SCOPE_DEPTH));
            }
            b"$scope" => {
                self.scopes.push(Channel::named(text.split_once(' ').map_or("", |(_, name)| name)).name)
            }
            b"$upscope" => drop(self.scopes.pop()),
            b"$var" => self.declare(body)?,
            _ => {}
        }
        Ok(())
    }

    fn declare(&mut self, body: &[u8]) -> Result<()> {
        let (_, (kind, width, code, reference)) =
            variable(body).map_err(|_| Error::new("a $var needs a type, a width, a code and a name"))?;
        let is_logic = !matches!(kind, b"real" | b"realtime" | b"event" | b"string" | b"parameter");
        let width = if is_logic && width <= limits::VECTOR_BITS { width } else { 0 };
        let known = self.signals.get(code);
        if known.is_none() {
            self.signals.declare(code, width);
        }
        if self.signals.channel_count > limits::VCD_BITS {
            return Err(limits::too_many("signals", limits::VCD_BITS));
        }
        let scope: String =
            self.scopes.iter().filter(|name| !name.is_empty()).map(|name| format!("{name}.")).collect();
        if self.only_scope.get_or_insert_with(|| Some(scope.clone())).as_ref() != Some(&scope) {
            self.only_scope = Some(None);
        }
        self.name_bytes += scope.len();
        for (bit, name) in bit_names(&decode_name(reference), width).iter().enumerate() {
            let path = format!("{scope}{}", Channel::named(name).name);
            self.name_bytes += path.len();
            match known {
                None => {
                    self.channels.push(Channel { name: path, is_vector_bit: width > 1, ..Channel::named("") })
                }
                Some(signal) if signal.width == width => self.channels[signal.first + bit].aliases.push(path),
                Some(_) => {}
            }
        }
        if self.name_bytes > limits::VCD_HEADER_BYTES {
            return Err(limits::too_large("the list of signal names", limits::VCD_HEADER_BYTES as u64));
        }
        Ok(())
    }

    /// An analyzer's one scope says nothing, so its channels go by their own names.
    fn shorten_names(&mut self) {
        let Some(Some(scope)) = &self.only_scope else { return };
        for channel in &mut self.channels {
            let short = channel.name[scope.len()..].to_owned();
            channel.aliases.push(std::mem::replace(&mut channel.name, short));
        }
    }
}

type Variable<'a> = (&'a [u8], usize, &'a [u8], &'a [u8]);

/// `wire 8 ! data [7:0]`. The name may hold spaces.
fn variable(body: &[u8]) -> IResult<&[u8], Variable<'_>> {
    let word = || terminated(take_till1(|byte| byte == b' '), space1);
    (word(), terminated(count, space1), word(), rest).parse(body)
}

/// `[7:0]` or `[3]`.
fn range(text: &str) -> IResult<&str, (i32, Option<i32>)> {
    all_consuming(delimited(char('['), (integer, opt(preceded(char(':'), integer))), char(']'))).parse(text)
}

/// A name for each bit of a variable, leftmost first.
fn bit_names(reference: &str, width: usize) -> Vec<String> {
    let declared = reference
        .rfind('[')
        .and_then(|at| Some((reference[..at].trim_end(), range(&reference[at..]).ok()?.1)));
    let (name, left, step) = match declared {
        Some((name, (left, Some(right)))) => (name, i64::from(left), if right > left { 1 } else { -1 }),
        Some((name, (index, None))) if width == 1 => (name, index.into(), 0),
        _ if width == 1 => return vec![reference.to_owned()],
        _ => (reference, width as i64 - 1, -1),
    };
    (0..width as i64).map(|bit| format!("{name}[{}]", left + step * bit)).collect()
}

/// sigrok's `Acquisition with 2/8 channels at 24 MHz`.
fn acquisition_rate(comment: &str) -> Option<Rate> {
    let parsed: IResult<&str, _> =
        (take_until("Acquisition with"), take_until("channels at "), tag("channels at ")).parse(comment);
    parsed.ok()?.0.parse().ok()
}
