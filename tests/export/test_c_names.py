"""Reading C, to give it a model's prefix. test_plain_c.py has the compiler check the result."""

from hocbf_fmu.core import constants
from hocbf_fmu.export.c.constants import defines
from hocbf_fmu.export.c.names import declared, prefixed, separated
from hocbf_fmu.export.c.tokens import tokens, units

TYPES = """  # define TWICE(x) \\
    ((x) + (x)) /* static int commented; */
typedef struct Tag { int member; double (*inner)(int); } Record, Records[TWICE(2)];
  enum { FIRST = TWICE(1),
  SECOND }; // it's static int other;
typedef int (*Callback)(int argument);
"""
CODE = r"""#if FIRST
typedef int Inside;
static
const char *const WORDS[] = {"static int quoted; \" }", "/*"}, *last = '{' ? WORDS : 0;
#endif
HOT int
helper(int argument) { static int local = 1; enum { OWN }; return local + argument; }
int public_function(void) { return helper(SECOND); }
"""


def test_declarations_are_found_whatever_their_layout():
    assert "".join(tokens(TYPES + CODE)) == TYPES + CODE
    types = {"TWICE", "Tag", "Record", "Records", "FIRST", "SECOND", "Callback"}
    assert declared(units(TYPES + CODE)) == types | {"Inside", "WORDS", "last", "helper"}
    assert separated(units(TYPES + CODE)) == (TYPES, CODE)


def test_only_code_is_renamed():
    text = '#include <math.h>\nmath(MODEL_x, @math, "math", STATUS_OK); /* math */'
    renamed = '#include <math.h>\nm__math(m_x, math, "math", m_STATUS_OK); /* math */'
    assert prefixed(text, "m", {"math", "STATUS_OK"}) == renamed


def test_a_constant_reaches_c_with_every_digit():
    macros = dict(line.split()[1:] for line in defines(constants).splitlines())
    assert float(macros["STEP_MARGIN"]) == 1 + 1e-6
