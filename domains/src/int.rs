//! Exact integers with two infinities: machine words until they overflow, then GMP.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Mul, Neg, Sub};
use std::sync::Arc;

use rug::Integer;
use rug::ops::DivRounding;

/// `Big` holds only what `Small` cannot, so equal numbers have equal representations.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Int {
    NegInf,
    Small(i128),
    Big(Arc<Integer>),
    PosInf,
}

use Int::{Big, NegInf, PosInf, Small};

impl Int {
    pub const ZERO: Int = Small(0);
    pub const ONE: Int = Small(1);

    pub fn power_of_two(exponent: u32) -> Int {
        if exponent < 127 { Small(1 << exponent) } else { (Integer::from(1) << exponent).into() }
    }

    pub fn from_u128(value: u128) -> Int {
        i128::try_from(value).map_or_else(|_| Integer::from(value).into(), Small)
    }

    /// The low 128 bits of a finite number, in two's complement.
    pub fn low_bits(&self) -> u128 {
        self.small().map_or_else(|| self.big().to_u128_wrapping(), |value| value as u128)
    }

    #[inline]
    pub fn small(&self) -> Option<i128> {
        if let Small(value) = self { Some(*value) } else { None }
    }

    pub fn saturated(&self) -> i128 {
        self.small().unwrap_or_else(|| if self.is_negative() { i128::MIN } else { i128::MAX })
    }

    #[inline]
    pub fn is_finite(&self) -> bool {
        matches!(self, Small(_) | Big(_))
    }

    #[inline]
    pub fn is_zero(&self) -> bool {
        matches!(self, Small(0))
    }

    #[inline]
    pub fn is_one(&self) -> bool {
        matches!(self, Small(1))
    }

    #[inline]
    pub fn sign(&self) -> Ordering {
        match self {
            NegInf => Ordering::Less,
            Small(value) => value.cmp(&0),
            Big(value) => value.cmp0(),
            PosInf => Ordering::Greater,
        }
    }

    #[inline]
    pub fn is_negative(&self) -> bool {
        self.sign().is_lt()
    }

    #[inline]
    pub fn is_positive(&self) -> bool {
        self.sign().is_gt()
    }

    pub fn abs(&self) -> Int {
        if self.is_negative() { -self } else { self.clone() }
    }

    pub fn next(&self) -> Int {
        self + &Int::ONE
    }

    pub fn previous(&self) -> Int {
        self - &Int::ONE
    }

    /// The quotient rounded down. The divisor is finite and not zero.
    pub fn div_floor(&self, divisor: &Int) -> Int {
        if let (Some(a), Some(b @ 2..)) = (self.word(), divisor.word()) {
            return Small(a.div_euclid(b).into());
        }
        match (self, divisor) {
            (_, Small(1)) => self.clone(),
            (Small(a), Small(b)) if *b > 0 => Small(a.div_euclid(*b)),
            (NegInf | PosInf, _) => self * divisor,
            _ => self.big().div_floor(divisor.big()).into(),
        }
    }

    pub fn div_ceil(&self, divisor: &Int) -> Int {
        -&(-self).div_floor(divisor)
    }

    /// The least non-negative remainder. Modulo zero, a number is itself.
    pub fn modulo(&self, modulus: &Int) -> Int {
        match (self, modulus) {
            (_, Small(0)) => self.clone(),
            (_, Small(1)) => Int::ZERO,
            (Small(a), Small(m)) if *m > 0 => Small(a.rem_euclid(*m)),
            _ => self.big().modulo(&modulus.big()).into(),
        }
    }

    pub fn gcd(&self, other: &Int) -> Int {
        match (self, other) {
            (Small(a), Small(b)) => Int::from_u128(gcd(a.unsigned_abs(), b.unsigned_abs())),
            _ => self.big().gcd(&other.big()).into(),
        }
    }

    /// The inverse modulo `modulus`, if the two are coprime.
    pub fn inverse(&self, modulus: &Int) -> Option<Int> {
        self.big().invert(&modulus.big()).ok().map(Int::from)
    }

    /// The product, if both numbers fit in 64 bits.
    #[inline]
    fn word_product(&self, other: &Int) -> Option<i128> {
        Some(i128::from(self.word()?) * i128::from(other.word()?))
    }

    #[inline]
    fn word(&self) -> Option<i64> {
        i64::try_from(self.small()?).ok()
    }

    fn big(&self) -> Integer {
        match self {
            Small(value) => Integer::from(*value),
            Big(value) => Integer::clone(value),
            NegInf | PosInf => unreachable!("the operation needs a finite number"),
        }
    }

    #[cold]
    fn add_slowly(&self, other: &Int) -> Int {
        (self.big() + other.big()).into()
    }

    fn mul_slowly(&self, other: &Int) -> Int {
        if let Some(product) = self.small().zip(other.small()).and_then(|(a, b)| a.checked_mul(b)) {
            Small(product)
        } else if self.is_zero() || other.is_zero() {
            Int::ZERO
        } else if self.is_finite() && other.is_finite() {
            (self.big() * other.big()).into()
        } else if self.sign() == other.sign() {
            PosInf
        } else {
            NegInf
        }
    }

    fn cmp_slowly(&self, other: &Int) -> Ordering {
        let rank = |number: &Int| match number {
            NegInf => -2,
            Small(_) => 0,
            Big(value) => value.cmp0() as i8,
            PosInf => 2,
        };
        match (self, other) {
            (Big(a), Big(b)) => a.cmp(b),
            _ => rank(self).cmp(&rank(other)),
        }
    }
}

/// Euclid's algorithm, on 64 bits as soon as the numbers fit.
pub(crate) fn gcd(mut a: u128, mut b: u128) -> u128 {
    while b > 1 {
        let narrow = u64::try_from(a).ok().zip(u64::try_from(b).ok());
        (a, b) = (b, narrow.map_or_else(|| a % b, |(a, b)| (a % b).into()));
    }
    if b == 1 { 1 } else { a }
}

/// Divides the numbers by their greatest common divisor.
pub(crate) fn make_coprime(numbers: &mut [Int]) {
    let mut divisor = Int::ZERO;
    for number in numbers.iter().rev().filter(|number| !number.is_zero()) {
        divisor = number.gcd(&divisor);
        if divisor.is_one() {
            return;
        }
    }
    for number in numbers.iter_mut().filter(|number| !number.is_zero()) {
        *number = number.div_floor(&divisor);
    }
}

/// The scalar product.
pub(crate) fn dot(a: &[Int], b: &[Int]) -> Int {
    // Products of words are summed in a machine integer, for as long as that does not overflow.
    let (mut quick, mut rest) = (0i128, Int::ZERO);
    for (a, b) in a.iter().zip(b) {
        match a.word_product(b).and_then(|product| quick.checked_add(product)) {
            Some(sum) => quick = sum,
            None => rest = &rest + &(a * b),
        }
    }
    &rest + &Small(quick)
}

/// `a * b + c * d`.
#[inline]
pub(crate) fn sum_of_products(a: &Int, b: &Int, c: &Int, d: &Int) -> Int {
    let quick = a.word_product(b).zip(c.word_product(d)).and_then(|(x, y)| x.checked_add(y));
    quick.map_or_else(|| &(a * b) + &(c * d), Small)
}

impl From<i128> for Int {
    fn from(value: i128) -> Int {
        Small(value)
    }
}

impl From<Integer> for Int {
    fn from(value: Integer) -> Int {
        value.to_i128().map_or_else(|| Big(Arc::new(value)), Small)
    }
}

/// Opposite infinities are never added: sums are of two lower bounds, or of two upper bounds.
impl Add for &Int {
    type Output = Int;

    #[inline]
    fn add(self, other: &Int) -> Int {
        match (self, other) {
            (Small(a), Small(b)) => a.checked_add(*b).map_or_else(|| self.add_slowly(other), Small),
            (PosInf, _) | (_, PosInf) => PosInf,
            (NegInf, _) | (_, NegInf) => NegInf,
            _ => self.add_slowly(other),
        }
    }
}

impl Sub for &Int {
    type Output = Int;

    #[inline]
    fn sub(self, other: &Int) -> Int {
        if let (Small(a), Small(b)) = (self, other)
            && let Some(difference) = a.checked_sub(*b)
        {
            return Small(difference);
        }
        self + &-other
    }
}

impl Neg for &Int {
    type Output = Int;

    #[inline]
    fn neg(self) -> Int {
        match self {
            NegInf => PosInf,
            PosInf => NegInf,
            Small(value) if *value != i128::MIN => Small(-value),
            _ => (-self.big()).into(),
        }
    }
}

/// Zero times an infinity is zero, as bounds need.
impl Mul for &Int {
    type Output = Int;

    #[inline]
    fn mul(self, other: &Int) -> Int {
        self.word_product(other).map_or_else(|| self.mul_slowly(other), Small)
    }
}

impl Ord for Int {
    #[inline]
    fn cmp(&self, other: &Int) -> Ordering {
        if let (Small(a), Small(b)) = (self, other) { a.cmp(b) } else { self.cmp_slowly(other) }
    }
}

impl PartialOrd for Int {
    #[inline]
    fn partial_cmp(&self, other: &Int) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Debug for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            NegInf => f.write_str("-inf"),
            Small(value) => write!(f, "{value}"),
            Big(value) => write!(f, "{value}"),
            PosInf => f.write_str("+inf"),
        }
    }
}
