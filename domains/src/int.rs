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

    pub fn small(&self) -> Option<i128> {
        if let Small(value) = self { Some(*value) } else { None }
    }

    pub fn saturated(&self) -> i128 {
        self.small().unwrap_or_else(|| if self.is_negative() { i128::MIN } else { i128::MAX })
    }

    pub fn is_finite(&self) -> bool {
        matches!(self, Small(_) | Big(_))
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Small(0))
    }

    pub fn is_one(&self) -> bool {
        matches!(self, Small(1))
    }

    pub fn sign(&self) -> Ordering {
        match self {
            NegInf => Ordering::Less,
            Small(value) => value.cmp(&0),
            Big(value) => value.cmp0(),
            PosInf => Ordering::Greater,
        }
    }

    pub fn is_negative(&self) -> bool {
        self.sign().is_lt()
    }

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
        if self.is_zero() || other.is_zero() {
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

/// Stein's binary algorithm, which avoids 128-bit division.
pub(crate) fn gcd(mut a: u128, mut b: u128) -> u128 {
    if a == 0 || b == 0 {
        return a | b;
    }
    let twos = (a | b).trailing_zeros();
    a >>= a.trailing_zeros();
    while b != 0 && a != 1 {
        b >>= b.trailing_zeros();
        (a, b) = (a.min(b), a.abs_diff(b));
    }
    a << twos
}

/// Divides the numbers by their greatest common divisor.
pub(crate) fn make_coprime(numbers: &mut [Int]) {
    let mut divisor = Int::ZERO;
    for number in numbers.iter() {
        divisor = divisor.gcd(number);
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
    let products = a.iter().zip(b).filter(|(a, _)| !a.is_zero()).map(|(a, b)| a * b);
    products.fold(Int::ZERO, |sum, product| &sum + &product)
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
        if let (Small(a), Small(b)) = (self, other) {
            if let (Ok(a), Ok(b)) = (i64::try_from(*a), i64::try_from(*b)) {
                return Small(i128::from(a) * i128::from(b));
            }
            if let Some(product) = a.checked_mul(*b) {
                return Small(product);
            }
        }
        self.mul_slowly(other)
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
