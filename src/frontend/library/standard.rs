//! Numbers, characters and locales.

use super::meaning::{Call, Meaning, Table, expansion};
use super::notation::*;
use crate::draft::{Builder, INT, Parts, constant, int};
use heddle_ir::Atomicity::Plain;
use heddle_ir::{BinOp, Operand, Predicate, Ty};

pub const TABLE: Table = &[
    ("abs", expansion("i", |b, c| absolute(b, c[0]))),
    ("labs", expansion("z", |b, c| absolute(b, c[0]))),
    ("llabs imaxabs", expansion("l", |b, c| absolute(b, c[0]))),
    ("div ldiv lldiv imaxdiv", Meaning::General(&divide)),
    (
        "isalnum isalpha isascii isblank iscntrl isdigit isgraph islower isprint ispunct isspace \
         isupper isxdigit iswalnum iswalpha iswblank iswcntrl iswdigit iswgraph iswlower iswprint \
         iswpunct iswspace iswupper iswxdigit",
        pure(&[], NATURAL),
    ),
    ("tolower toupper toascii towlower towupper btowc wctob wcwidth", pure(&[], ANY)),
    ("ctype_get_mb_cur_max", pure(&[], Range(1, 16))),
    ("setlocale", optional(0b10, &[Value, STRING], ANY).reads_environment()),
    (
        "ctype_b_loc ctype_tolower_loc ctype_toupper_loc h_errno_location localeconv strerror \
         strsignal gai_strerror hstrerror nl_langinfo gnu_get_libc_version",
        expansion("", |b, c| {
            let pointer = c.giving(Ty::Ptr).summarised(b, quiet(&[], ANY));
            b.assume_set(pointer);
            pointer
        }),
    ),
    (
        "sin sinf sinl cos cosf cosl tan tanf tanl asin asinf asinl acos acosf acosl atan atanf \
         atanl atan2 atan2f atan2l sinh sinhf sinhl cosh coshf coshl tanh tanhf tanhl asinh \
         asinhf asinhl acosh acoshf acoshl atanh atanhf atanhl exp expf expl exp2 exp2f exp2l \
         exp10 exp10f exp10l expm1 expm1f expm1l log logf logl log2 log2f log2l log10 log10f \
         log10l log1p log1pf log1pl logb logbf logbl ilogb ilogbf ilogbl pow powf powl sqrt sqrtf \
         sqrtl cbrt cbrtf cbrtl hypot hypotf hypotl fmod fmodf fmodl remainder remainderf \
         remainderl ldexp ldexpf ldexpl scalbn scalbnf scalbnl erf erff erfl erfc erfcf erfcl \
         tgamma tgammaf tgammal lround lroundf lroundl llround llroundf llroundl lrint lrintf \
         lrintl llrint llrintf llrintl fdim fdimf fdiml fma fmaf fmal nextafter nextafterf \
         nextafterl",
        system(&[], ANY),
    ),
    (
        "fabs fabsf fabsl floor floorf floorl ceil ceilf ceill round roundf roundl trunc truncf \
         truncl rint rintf rintl nearbyint nearbyintf nearbyintl fmin fminf fminl fmax fmaxf \
         fmaxl copysign copysignf copysignl isnan isnanf isnanl isinf isinff isinfl finite \
         finitef finitel fpclassify fpclassifyf fpclassifyl signbit signbitf signbitl",
        pure(&[], ANY),
    ),
    ("lgamma lgammaf lgammal", system(&[], ANY).changes("heddle.signgam")),
    ("frexp frexpf frexpl modff lgamma_r", pure(&[Value, Write(Bytes(4))], ANY)),
    ("modf", pure(&[Value, Write(Bytes(8))], ANY)),
    ("sincos", pure(&[Value, Write(Bytes(8)), Write(Bytes(8))], ANY)),
    ("fesetround fegetround feclearexcept fetestexcept feraiseexcept", pure(&[], ANY)),
    ("getwd", system(&[Write(Bytes(4096))], Into(0))),
    ("mbrlen", optional(0b101, &[Read(Arg(1)), Value, ReadWrite(Bytes(8))], ANY)),
];

fn absolute(b: &mut Builder, value: Operand) -> Operand {
    let zero = constant(b.ty(value), 0);
    let is_negative = b.compare(Predicate::SLt, value, zero);
    b.choose(is_negative, |b| b.binary(BinOp::Sub, zero, value), |_| value)
}

/// The quotient and the remainder come back in two registers, in one, or in memory.
fn divide(b: &mut Builder, call: &Call, results: &[Ty]) -> Parts {
    let (place, x, y) = match *call.args {
        [x, y] => (None, x, y),
        [place, x, y] if b.ty(place) == Ty::Ptr => (Some(place), x, y),
        _ => return Parts::new(),
    };
    let ty = if matches!(b.ty(x), Ty::Int(_)) { b.ty(x) } else { INT };
    let operands = b.fit(&[x, y], &[ty, ty]);
    let parts = [BinOp::SDiv, BinOp::SRem].map(|op| b.binary(op, operands[0], operands[1]));
    let bits = b.bits(ty);
    match (place, results) {
        (Some(place), _) => {
            for (index, part) in (0..).zip(parts) {
                store_at(b, place, index * i64::from(bits / 8), part, Plain);
            }
            [int(0)][..].into()
        }
        (None, &[whole]) if b.bits(whole) == 2 * bits => {
            let [low, high] = parts.map(|part| b.convert(part, whole, false));
            let high = b.binary_with(BinOp::Shl, high, bits.into());
            [b.binary(BinOp::Or, low, high)][..].into()
        }
        _ => parts[..].into(),
    }
}
