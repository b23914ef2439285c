//! The time, which starts in November 2023 and is told in UTC.

use super::syscall::Syscall;
use crate::concrete::data::value::Value;
use crate::concrete::data::world::Role;

const START: u64 = 1_700_000_000;
const MICROSECONDS: u64 = 1_000_000;
const DAYS: [&str; 7] = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/// `gettimeofday` and `clock_gettime`. Any time may have passed since the last.
pub fn now(call: &mut Syscall) -> Option<Value> {
    let (output, scale) = if call.name == "gettimeofday" { (0, 1) } else { (1, 1000) };
    if output == 1 && !(0..=7).contains(&call.integer(0)?) {
        return None;
    }
    let word = call.room(output).filter(|&room| room == 2 * call.word())? as usize / 2;
    call.outside_mut().elapsed += [1, 100, 10_000, 2 * MICROSECONDS, 1000][call.variant(5)];
    let elapsed = call.outside().elapsed;
    let fields =
        [START + elapsed / MICROSECONDS, elapsed % MICROSECONDS * scale].map(u64::to_le_bytes);
    call.fill(output, &[&fields[0][..word], &fields[1][..word]].concat(), 2 * word as u64);
    call.give(0)
}

/// The first fields of the `struct tm` for the time at the first argument, up to the year 2038.
fn calendar(call: &mut Syscall) -> Option<[u32; 8]> {
    let word = call.word();
    let time = call.number_at(call.pointer(0)?, 0, word).filter(|&time| time < 1 << 31)? as u32;
    let (mut day, mut year, mut month) = (time / 86_400, 70, 0);
    let is_leap = |year: u32| u32::from(year.is_multiple_of(4));
    while day >= 365 + is_leap(year) {
        (day, year) = (day - 365 - is_leap(year), year + 1);
    }
    let (day_of_year, lengths) =
        (day, [31, 28 + is_leap(year), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]);
    while day >= lengths[month] {
        (day, month) = (day - lengths[month], month + 1);
    }
    let weekday = (time / 86_400 + 4) % 7;
    Some([
        time % 60,
        time / 60 % 60,
        time / 3600 % 24,
        day + 1,
        month as u32,
        year,
        weekday,
        day_of_year,
    ])
}

/// `gmtime_r` and `localtime_r`
pub fn split(call: &mut Syscall) -> Option<Value> {
    let (fields, calendar) = (calendar(call)?, call.pointer(1)?);
    let room = call.room(1).filter(|room| (36..=56).contains(room))?;
    call.fill(1, fields.map(u32::to_le_bytes).as_flattened(), room);
    call.give_pointer(calendar).or(call.give(0))
}

/// `strftime`, for the conversions that depend on neither the zone nor the week.
pub fn print(call: &mut Syscall) -> Option<Value> {
    let (format, calendar) =
        (call.string(2).filter(|_| !call.outside().has_locale)?, call.pointer(3)?);
    let fields = (0..7).map(|index| call.number_at(calendar, 4 * index, 4).filter(|&it| it < 8000));
    let fields: Vec<u128> = fields.collect::<Option<_>>()?;
    let [second, minute, hour, day, month, year, weekday] = fields[..] else { return None };
    let (mut rest, mut text) = (&format[..], Vec::new());
    while let Some(&byte) = rest.split_off_first() {
        if byte != b'%' {
            text.push(byte);
            continue;
        }
        let part = match rest.split_off_first()? {
            b'S' => format!("{second:02}"),
            b'M' => format!("{minute:02}"),
            b'H' => format!("{hour:02}"),
            b'd' => format!("{day:02}"),
            b'e' => format!("{day:2}"),
            b'm' => format!("{:02}", month + 1),
            b'y' => format!("{:02}", year % 100),
            b'Y' => (year + 1900).to_string(),
            b'T' | b'X' => format!("{hour:02}:{minute:02}:{second:02}"),
            b'F' => format!("{}-{:02}-{day:02}", year + 1900, month + 1),
            b'a' => DAYS.get(weekday as usize)?.to_string(),
            b'b' => MONTHS.get(month as usize)?.to_string(),
            _ => return None,
        };
        text.extend(part.bytes());
    }
    call.room(0).filter(|&room| room > text.len() as u64)?;
    call.fill(0, &text, text.len() as u64 + 1);
    call.give(text.len() as i128)
}

/// `timerfd_settime`, with no use for the old setting.
pub fn set_timer(call: &mut Syscall) -> Option<Value> {
    let (descriptor, Role::Timer(_) | Role::Silent) = call.role(0)? else { return None };
    let (setting, word) = (call.pointer(2)?, call.word());
    let fields = (0..4)
        .map(|index| call.number_at(setting, index * word, word).filter(|&it| it < 1_000_000_000));
    let fields: Vec<u128> = fields.collect::<Option<_>>()?;
    let role =
        if fields[2..] == [0, 0] { Role::Silent } else { Role::Timer(fields[..2] != [0, 0]) };
    call.change(descriptor, |channel| channel.role = role);
    call.give(0)
}

/// A read of a timer, which has gone off once.
pub fn read_timer(call: &mut Syscall, repeats: bool) -> Option<Value> {
    let descriptor = call.descriptor(0).filter(|_| call.room(1) >= Some(8))?;
    call.change(descriptor, |channel| {
        channel.role = if repeats { channel.role } else { Role::Silent }
    });
    call.fill(1, &[1], 8);
    call.give(8)
}

/// `ctime` and `ctime_r`. The first is given its static text.
pub fn spell(call: &mut Syscall) -> Option<Value> {
    let [second, minute, hour, day, month, year, weekday, _] = calendar(call)?;
    let (weekday, month, year) = (DAYS[weekday as usize], MONTHS[month as usize], year + 1900);
    let text = format!("{weekday} {month} {day:2} {hour:02}:{minute:02}:{second:02} {year}\n");
    call.room(1).filter(|&room| room > text.len() as u64)?;
    call.fill(1, text.as_bytes(), text.len() as u64 + 1);
    call.give_pointer(call.pointer(1)?).or(call.give(1))
}

/// `strptime`, where the text cannot match since the format starts with a number and it does not.
pub fn parse(call: &mut Syscall) -> Option<Value> {
    let (text, format) = (call.string(0)?, call.string(1)?);
    let wants_number =
        matches!(format[..], [b'%', letter, ..] if b"CDFHIMRSTYdejmy".contains(&letter));
    let has_number = text.trim_ascii_start().first().is_some_and(u8::is_ascii_digit);
    (wants_number && !has_number).then(|| call.outputs.clear())?;
    call.give_pointer(Value::ZERO)
}
