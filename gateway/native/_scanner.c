/* Reads and writes ordinary FIX messages in one pass.
 *
 * It decides nothing. Whatever is unusual (garbled, cut short, very long, or holding a data field) it declines,
 * and the Python in framer.py and message.py, which can also do all of this, takes over.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>
#include <string.h>

#define SOH '\001'
#define MOST_FIELDS 96
#define LONGEST_BODY 8192
#define LONGEST_VERSION 12 /* of BeginString(8), after "FIX" */
#define TRAILER_BYTES 7
#define SHAPES 256

/* One order of tags, with the values that it last came with. Most values repeat from one message to the next,
 * and using the same object again saves allocating it, hashing it, and keeping a copy for each working order. */
typedef struct {
    PyObject *layout; /* None if such messages are declined */
    Py_ssize_t count;
    struct { uint32_t tag; PyObject *value; } fields[];
} Shape;

typedef struct {
    PyObject_HEAD
    PyObject *layout_for;
    PyObject *begin_string;
    Shape *shapes[SHAPES];
} Scanner;

typedef struct { uint32_t tag; uint16_t at, size; } Field;

static inline int is_digit(unsigned char byte) { return byte >= '0' && byte <= '9'; }

/* Not memcmp or memcpy: these are a few bytes long, and a call into libc is a cache miss. */
static inline int same_bytes(const char *first, const char *second, Py_ssize_t size) {
    while (size && *first == *second) first++, second++, size--;
    return !size;
}

static inline unsigned sum_of(const unsigned char *from, const unsigned char *to) {
    unsigned sum = 0;
    while (from < to) sum += *from++;
    return sum;
}

/* A new reference to these bytes, which `*last` is left holding too. */
static inline PyObject *value_of(PyObject **last, const unsigned char *text, Py_ssize_t size) {
    if (!*last || PyBytes_GET_SIZE(*last) != size || !same_bytes(PyBytes_AS_STRING(*last), (const char *)text, size)) {
        PyObject *value = PyBytes_FromStringAndSize((const char *)text, size);
        if (!value) return NULL;
        Py_XSETREF(*last, value);
    }
    return Py_NewRef(*last);
}

/* The number of fields in a body that ends with SOH, or 0 if they are too many or one is not tag=value. */
static Py_ssize_t split_fields(const unsigned char *body, Py_ssize_t size, Field *fields, unsigned *sum) {
    Py_ssize_t count = 0;
    unsigned total = 0;
    for (const unsigned char *at = body, *end = body + size; at < end; at++) {
        const unsigned char *name = at;
        uint32_t tag = 0;
        while (is_digit(*at)) total += *at, tag = tag * 10 + (*at++ - '0');
        if (*at != '=' || at == name || at - name > 9 || *name == '0' || count == MOST_FIELDS) return 0;
        const unsigned char *value = ++at;
        while (*at != SOH) total += *at++;
        total += '=' + SOH;
        fields[count++] = (Field){tag, (uint16_t)(value - body), (uint16_t)(at - value)};
    }
    *sum += total;
    return count;
}

static void free_shape(Shape *shape) {
    if (!shape) return;
    Py_DECREF(shape->layout);
    for (Py_ssize_t i = 0; i < shape->count; i++) Py_XDECREF(shape->fields[i].value);
    PyMem_Free(shape);
}

static Shape *new_shape(Scanner *self, const Field *fields, Py_ssize_t count) {
    PyObject *tags = PyTuple_New(count);
    for (Py_ssize_t i = 0; tags && i < count; i++) {
        PyObject *tag = PyLong_FromUnsignedLong(fields[i].tag);
        if (tag) PyTuple_SET_ITEM(tags, i, tag);
        else Py_CLEAR(tags);
    }
    PyObject *layout = tags ? PyObject_CallOneArg(self->layout_for, tags) : NULL;
    Py_XDECREF(tags);
    if (!layout) return NULL;
    Shape *shape = PyMem_Calloc(1, sizeof(Shape) + count * sizeof shape->fields[0]);
    if (!shape) {
        Py_DECREF(layout);
        return (Shape *)PyErr_NoMemory();
    }
    shape->layout = layout;
    shape->count = count;
    for (Py_ssize_t i = 0; i < count; i++) shape->fields[i].tag = fields[i].tag;
    return shape;
}

static int has_shape(const Shape *shape, const Field *fields, Py_ssize_t count) {
    if (!shape || shape->count != count) return 0;
    while (count && shape->fields[count - 1].tag == fields[count - 1].tag) count--;
    return !count;
}

/* Each shape has two places, so that an order and its answer cannot keep turning each other out. */
static Shape *shape_of(Scanner *self, const Field *fields, Py_ssize_t count) {
    uint32_t hash = 0;
    for (Py_ssize_t i = 0; i < count; i++) hash = (hash ^ fields[i].tag) * 0x9E3779B1u;
    Shape **pair = self->shapes + (hash >> 16) % (SHAPES / 2) * 2;
    if (has_shape(pair[0], fields, count)) return pair[0];
    if (has_shape(pair[1], fields, count)) return pair[1];
    Shape *shape = new_shape(self, fields, count);
    if (!shape) return NULL;
    Shape *oldest = pair[1];
    pair[1] = pair[0];
    pair[0] = shape;
    free_shape(oldest);
    return shape;
}

static PyObject *values_of(Shape *shape, const unsigned char *body, const Field *fields) {
    PyObject *values = PyList_New(shape->count);
    for (Py_ssize_t i = 0; values && i < shape->count; i++) {
        PyObject *value = value_of(&shape->fields[i].value, body + fields[i].at, fields[i].size);
        if (value) PyList_SET_ITEM(values, i, value);
        else Py_CLEAR(values);
    }
    return values;
}

static PyObject *scan(Scanner *self, PyObject *const *args, Py_ssize_t given) {
    if (given != 2 || !PyBytes_Check(args[0])) return PyErr_Format(PyExc_TypeError, "scan takes bytes and an offset");
    Py_ssize_t offset = PyLong_AsSsize_t(args[1]), size = PyBytes_GET_SIZE(args[0]);
    if (offset == -1 && PyErr_Occurred()) return NULL;
    if (offset < 0 || size - offset < 5) Py_RETURN_NONE;

    /* A bytes object ends with NUL, which no step below accepts or goes past. */
    const unsigned char *buffer = (const unsigned char *)PyBytes_AS_STRING(args[0]), *start = buffer + offset;
    if (!same_bytes((const char *)start, "8=FIX", 5)) Py_RETURN_NONE;
    const unsigned char *at = start + 5;
    while (*at > SOH && *at != '=' && at - start < 5 + LONGEST_VERSION) at++;
    const unsigned char *version_end = at;
    if (!same_bytes((const char *)at, "\0019=", 3)) Py_RETURN_NONE;
    Py_ssize_t length = 0;
    for (at += 3; is_digit(*at) && at - version_end < 12; at++) length = length * 10 + (*at - '0');
    const unsigned char *body = at + 1;
    if (*at != SOH || length < 5 || length > LONGEST_BODY || length + TRAILER_BYTES > buffer + size - body) Py_RETURN_NONE;
    const unsigned char *trailer = body + length;
    if (!same_bytes((const char *)body, "35=", 3) || body[3] == SOH || !same_bytes((const char *)trailer - 1, "\00110=", 4)
        || !is_digit(trailer[3]) || !is_digit(trailer[4]) || !is_digit(trailer[5]) || trailer[6] != SOH)
        Py_RETURN_NONE;

    Field fields[MOST_FIELDS];
    unsigned sum = sum_of(start, body), declared = (trailer[3] - '0') * 100 + (trailer[4] - '0') * 10 + (trailer[5] - '0');
    Py_ssize_t count = split_fields(body, length, fields, &sum);
    if (!count || sum % 256 != declared) Py_RETURN_NONE;

    /* Allocating a container can run the collector, and so another thread. None may free the shape in use. */
    PyObject *found = PyTuple_New(4);
    int was_collecting = PyGC_Disable();
    Shape *shape = found ? shape_of(self, fields, count) : NULL;
    if (shape && shape->layout == Py_None) {
        Py_SETREF(found, Py_NewRef(Py_None));
    } else if (shape) {
        PyTuple_SET_ITEM(found, 0, PyLong_FromSsize_t(trailer + TRAILER_BYTES - buffer));
        PyTuple_SET_ITEM(found, 1, value_of(&self->begin_string, start + 2, version_end - start - 2));
        PyTuple_SET_ITEM(found, 2, Py_NewRef(shape->layout));
        PyTuple_SET_ITEM(found, 3, values_of(shape, body, fields));
        if (!PyTuple_GET_ITEM(found, 0) || !PyTuple_GET_ITEM(found, 1) || !PyTuple_GET_ITEM(found, 3)) Py_CLEAR(found);
    } else {
        Py_CLEAR(found);
    }
    if (was_collecting) PyGC_Enable();
    return found;
}

static PyObject *new_scanner(PyTypeObject *type, PyObject *args, PyObject *keywords) {
    PyObject *layout_for;
    if (!PyArg_ParseTuple(args, "O", &layout_for)) return NULL;
    Scanner *self = (Scanner *)type->tp_alloc(type, 0);
    if (self) self->layout_for = Py_NewRef(layout_for);
    return (PyObject *)self;
}

static void free_scanner(Scanner *self) {
    for (int i = 0; i < SHAPES; i++) free_shape(self->shapes[i]);
    Py_XDECREF(self->begin_string);
    Py_DECREF(self->layout_for);
    Py_TYPE(self)->tp_free(self);
}

static inline char *put(char *out, const char *text, Py_ssize_t size, unsigned *sum) {
    unsigned total = 0;
    while (size--) total += (unsigned char)(*out++ = *text++);
    *sum += total;
    return out;
}

/* Writes backwards from `end`, and returns where the digits start. */
static inline char *put_digits(char *end, unsigned long long number) {
    do *--end = (char)('0' + number % 10); while (number /= 10);
    return end;
}

/* A position of -1 replaces nothing. */
static PyObject *splice_message(PyObject *module, PyObject *const *args, Py_ssize_t given) {
    if (given != 7 || !PyBytes_Check(args[0]) || !PyBytes_Check(args[1]) || !PyList_Check(args[2]) || !PyBytes_Check(args[6]))
        return PyErr_Format(PyExc_TypeError, "splice takes begin_string, template, values, seq_at, seq, stamp_at, stamp");
    PyObject *begin_string = args[0], *template = args[1], *values = args[2];
    Py_ssize_t seq_at = PyLong_AsSsize_t(args[3]), seq = PyLong_AsSsize_t(args[4]), stamp_at = PyLong_AsSsize_t(args[5]);
    if (seq < 0 || PyErr_Occurred()) {
        PyErr_Clear();
        Py_RETURN_NONE;
    }
    char seq_text[20], length_text[20];
    char *seq_digits = put_digits(seq_text + 20, seq);
    Py_ssize_t count = PyList_GET_SIZE(values), seq_size = seq_text + 20 - seq_digits;
    Py_ssize_t length = PyBytes_GET_SIZE(template) - 2 * count;
    for (Py_ssize_t i = 0; i < count; i++) {
        PyObject *value = i == stamp_at ? args[6] : PyList_GET_ITEM(values, i);
        if (!PyBytes_Check(value)) Py_RETURN_NONE;
        length += i == seq_at ? seq_size : PyBytes_GET_SIZE(value);
    }
    const char *mould = PyBytes_AS_STRING(template), *mould_end = mould + PyBytes_GET_SIZE(template);
    Py_ssize_t holes = 0;
    for (const char *at = mould; at < mould_end; at++) {
        if (*at != '%') continue;
        if (*++at != 'b') Py_RETURN_NONE;
        holes++;
    }
    if (holes != count) Py_RETURN_NONE;

    char *length_digits = put_digits(length_text + 20, length);
    Py_ssize_t length_size = length_text + 20 - length_digits;
    PyObject *wire = PyBytes_FromStringAndSize(NULL, 6 + PyBytes_GET_SIZE(begin_string) + length_size + length + TRAILER_BYTES);
    if (!wire) return NULL;
    unsigned sum = 0;
    char *out = put(PyBytes_AS_STRING(wire), "8=", 2, &sum);
    out = put(out, PyBytes_AS_STRING(begin_string), PyBytes_GET_SIZE(begin_string), &sum);
    out = put(put(put(out, "\0019=", 3, &sum), length_digits, length_size, &sum), "\001", 1, &sum);
    for (Py_ssize_t i = 0; mould < mould_end; mould++) {
        if (*mould != '%') {
            sum += (unsigned char)(*out++ = *mould);
            continue;
        }
        PyObject *value = i == stamp_at ? args[6] : PyList_GET_ITEM(values, i);
        out = i == seq_at ? put(out, seq_digits, seq_size, &sum) : put(out, PyBytes_AS_STRING(value), PyBytes_GET_SIZE(value), &sum);
        mould++, i++;
    }
    memcpy(out, "10=000\001", TRAILER_BYTES);
    put_digits(out + 6, sum % 256);
    return wire;
}

static PyMethodDef scanner_methods[] = {{"scan", (PyCFunction)(void (*)(void))scan, METH_FASTCALL, NULL}, {NULL}};
static PyMethodDef functions[] = {{"splice", (PyCFunction)(void (*)(void))splice_message, METH_FASTCALL, NULL}, {NULL}};

static PyTypeObject scanner_type = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "gateway.native._scanner.Scanner",
    .tp_basicsize = sizeof(Scanner),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = new_scanner,
    .tp_dealloc = (destructor)free_scanner,
    .tp_methods = scanner_methods,
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "gateway.native._scanner", .m_size = -1, .m_methods = functions};

PyMODINIT_FUNC PyInit__scanner(void) {
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddType(module, &scanner_type) < 0) Py_CLEAR(module);
    return module;
}
