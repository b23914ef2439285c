//! Summaries of ISO C's functions and their close relatives.

use super::notation::*;
use super::{Meaning, SUCCEEDS, Table};
use heddle_ir::summary::{Extent, Fidelity, Returns, Summary};

const CHARACTER: Returns = Range(-1, 255);
const LENGTH: Returns = Range(0, i64::MAX);
const TEXT: Extent = Extent::String;
/// A `struct tm`, which has nine integers, a `long` and a pointer.
const CALENDAR: Extent = Unbounded;

pub const TABLE: Table = &[
    // string.h
    ("strlen", pure(&[STRING], LENGTH)),
    ("strnlen", pure(&[Read(Unbounded)], LENGTH)),
    ("strcmp strcasecmp strcoll strverscmp", pure(&[STRING, STRING], ANY)),
    ("strncmp strncasecmp", pure(&[Read(Unbounded), Read(Unbounded)], ANY)),
    ("memcmp bcmp", pure(&[Read(Arg(2)), Read(Arg(2))], ANY)),
    ("strcpy strcpy_chk", pure(&[Write(Unbounded), STRING], FIRST)),
    ("stpcpy stpcpy_chk", pure(&[Write(Unbounded), STRING], Into(0))),
    ("strncpy strncpy_chk", pure(&[Write(Arg(2)), Read(Unbounded)], FIRST)),
    ("stpncpy", pure(&[Write(Arg(2)), Read(Unbounded)], Into(0))),
    ("strcat strcat_chk", pure(&[ReadWrite(Unbounded), STRING], FIRST)),
    ("strncat strncat_chk", pure(&[ReadWrite(Unbounded), Read(Unbounded)], FIRST)),
    ("strlcpy strxfrm", pure(&[Write(Arg(2)), STRING], LENGTH)),
    ("strlcat", pure(&[ReadWrite(Arg(2)), STRING], LENGTH)),
    ("strchr strrchr index rindex strchrnul", pure(&[STRING], Into(0))),
    ("strstr strcasestr strpbrk", pure(&[STRING, STRING], Into(0))),
    ("memchr memrchr", pure(&[Read(Arg(2))], Into(0))),
    ("rawmemchr", pure(&[Read(Unbounded)], Into(0))),
    ("memmem", pure(&[Read(Arg(1)), Value, Read(Arg(3))], Into(0))),
    ("strspn strcspn", pure(&[STRING, STRING], LENGTH)),
    ("strdup", system(&[STRING], Fresh)),
    ("strndup", system(&[Read(Unbounded)], Fresh)),
    ("xpg_strerror_r", system(&[Value, Write(Arg(2))], ANY)),
    ("ffs ffsl ffsll", pure(&[], Range(0, 64))),
    ("wcslen", pure(&[Read(Unbounded)], LENGTH)),
    ("mbstowcs wcstombs mbtowc", optional(0b11, &[Write(Unbounded), Read(Unbounded)], ANY)),
    // stdlib.h and ctype.h
    ("atoi atol atoll atof", system(&[STRING], ANY)),
    ("rand random lrand48", input(NATURAL)),
    ("mrand48", input(Range(i32::MIN as i64, i32::MAX as i64))),
    ("rand_r", pure(&[ReadWrite(Bytes(4))], NATURAL)),
    ("srand srandom srand48 tzset", SUCCEEDS),
    ("getenv secure_getenv", pure(&[STRING], ANY)),
    ("setenv", system(&[STRING, STRING], STATUS)),
    ("unsetenv putenv", system(&[STRING], STATUS)),
    ("system", optional(1, &[STRING], ANY)),
    ("mkstemp mkostemp", system(&[ReadWrite(TEXT)], NUMBER)),
    ("mkdtemp mktemp", system(&[ReadWrite(TEXT)], Into(0))),
    ("bsearch", pure(&[Read(Unbounded), Read(Product(2, 3)), Value, Value, Callback], Into(1))),
    (
        "isalnum isalpha isascii isblank iscntrl isdigit isgraph islower isprint ispunct isspace \
         isupper isxdigit",
        pure(&[], NATURAL),
    ),
    (
        "tolower toupper toascii drand48 difftime clock div ldiv lldiv ctype_get_mb_cur_max",
        pure(&[], ANY),
    ),
    ("setlocale", optional(0b10, &[Value, STRING], ANY)),
    // math.h
    (
        "sin cos tan asin acos atan atan2 sinh cosh tanh exp exp2 expm1 log log2 log10 log1p pow \
         sqrt cbrt hypot fmod remainder ldexp erf erfc tgamma lround llround lrint llrint \
         asinh acosh atanh sinf cosf tanf atanf atan2f expf logf log2f log10f powf sqrtf fmodf sqrtl powl logl expl",
        system(&[], ANY),
    ),
    (
        "fabs fabsf floor floorf ceil ceilf round roundf trunc truncf rint nearbyint fmin fmax \
         isnan isnanf isinf isinff finite fpclassify fpclassifyf signbit",
        pure(&[], ANY),
    ),
    ("frexp frexpf modff", pure(&[Value, Write(Bytes(4))], ANY)),
    ("modf", pure(&[Value, Write(Bytes(8))], ANY)),
    // stdio.h
    ("fopen popen", system(&[STRING, STRING], ANY)),
    ("freopen", optional(1, &[STRING, STRING], ANY)),
    ("fdopen", system(&[Value, STRING], ANY)),
    ("tmpfile", system(&[], ANY)),
    ("fclose fflush fseek fseeko fcloseall", system(&[], STATUS)),
    ("pclose fileno", system(&[], NUMBER)),
    ("ftell ftello", system(&[], Range(-1, i64::MAX))),
    ("feof ferror", pure(&[], NATURAL)),
    ("flockfile funlockfile rewind clearerr setvbuf setbuf setlinebuf", system(&[], ANY)),
    ("puts fputs", system(&[STRING], NUMBER)),
    ("perror", optional(1, &[STRING], ANY)),
    ("putchar putc fputc ungetc", system(&[], CHARACTER)),
    (
        "getchar getc fgetc",
        Meaning::Summary(Summary { fidelity: Fidelity::Free, ..fallible(&[], CHARACTER) }),
    ),
    ("fgets", system(&[Write(Arg(1))], Into(0))),
    ("gets", system(&[Write(Unbounded)], Into(0))),
    ("fread", system(&[Write(Product(1, 2))], UpToArg(2))),
    ("fread_chk", system(&[Write(Product(2, 3))], UpToArg(3))),
    ("fgets_chk", system(&[Write(Arg(2))], Into(0))),
    ("fwrite", system(&[Read(Product(1, 2))], UpToArg(2))),
    ("remove", system(&[STRING], STATUS)),
    ("rename", system(&[STRING, STRING], STATUS)),
    // time.h
    ("localtime gmtime ctime", system(&[Read(Words(1))], ANY)),
    ("localtime_r gmtime_r", system(&[Read(Words(1)), Write(CALENDAR)], Into(1))),
    ("ctime_r", system(&[Read(Words(1)), Write(Bytes(26))], Into(1))),
    ("asctime", system(&[Read(Bytes(36))], ANY)),
    ("asctime_r", system(&[Read(Bytes(36)), Write(Bytes(26))], Into(1))),
    ("mktime timegm", system(&[ReadWrite(CALENDAR)], ANY)),
    ("strftime", pure(&[Write(Arg(1)), Value, STRING, Read(CALENDAR)], UpToArg(1))),
    ("strptime", pure(&[STRING, STRING, ReadWrite(CALENDAR)], Into(0))),
    ("timespec_get", pure(&[Write(Words(2))], NATURAL)),
    ("nanosleep thrd_sleep", optional(0b10, &[Read(Words(2)), Write(Words(2))], Range(-2, 0))),
];
