/* Writes a step's record (head, CRC-32 and msgpack) in one pass, byte for byte as frames.py would.
 *
 * It declines all but None, booleans, whole numbers from zero, text, bytes, tuples and lists, and anything long.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>
#include <string.h>

#define HEAD_BYTES 12
#define ROOM (64 << 10)
#define LONGEST_PREFIX 9
#define DEEPEST 8
#define FEW_BYTES 1024

static unsigned char record[ROOM + LONGEST_PREFIX];
static uint32_t crc_table[256];
static PyObject *zlib_crc32;

static inline unsigned char *put_number(unsigned char *out, uint64_t number, int size) {
    while (size--) *out++ = (unsigned char)(number >> 8 * size);
    return out;
}

static inline unsigned char *put_marked(unsigned char *out, unsigned char mark, uint64_t number, int size) {
    *out = mark;
    return put_number(out + 1, number, size);
}

static inline unsigned char *put_bytes(unsigned char *out, const char *bytes, Py_ssize_t size) {
    return size > record + ROOM - out ? NULL : (unsigned char *)memcpy(out, bytes, size) + size;
}

/* Where the next value goes, or NULL to decline. */
static unsigned char *put_value(unsigned char *out, PyObject *value, int depth) {
    if (out > record + ROOM) return NULL;
    if (PyLong_CheckExact(value)) {
        int overflow;
        long long number = PyLong_AsLongLongAndOverflow(value, &overflow);
        if (number < 0) return NULL;
        if (number < 128) return put_number(out, number, 1);
        if (number < 256) return put_marked(out, 0xcc, number, 1);
        if (number < 65536) return put_marked(out, 0xcd, number, 2);
        return number >> 32 ? put_marked(out, 0xcf, number, 8) : put_marked(out, 0xce, number, 4);
    }
    if (value == Py_None || PyBool_Check(value)) return put_number(out, value == Py_None ? 0xc0 : 0xc2 + (value == Py_True), 1);
    if (PyBytes_CheckExact(value)) {
        Py_ssize_t size = PyBytes_GET_SIZE(value);
        out = size < 256 ? put_marked(out, 0xc4, size, 1) : put_marked(out, 0xc5, size, 2);
        return put_bytes(out, PyBytes_AS_STRING(value), size);
    }
    if (PyUnicode_CheckExact(value) && PyUnicode_IS_COMPACT_ASCII(value)) {
        Py_ssize_t size = PyUnicode_GET_LENGTH(value);
        out = size < 32 ? put_number(out, 0xa0 | size, 1) : size < 256 ? put_marked(out, 0xd9, size, 1) : put_marked(out, 0xda, size, 2);
        return put_bytes(out, PyUnicode_DATA(value), size);
    }
    if (!(PyTuple_CheckExact(value) || PyList_CheckExact(value)) || depth == DEEPEST || Py_SIZE(value) >= 65536) return NULL;
    Py_ssize_t count = Py_SIZE(value);
    out = count < 16 ? put_number(out, 0x90 | count, 1) : put_marked(out, 0xdc, count, 2);
    for (Py_ssize_t i = 0; out && i < count; i++) out = put_value(out, PySequence_Fast_ITEMS(value)[i], depth + 1);
    return out;
}

/* zlib is quicker on a long record. On one order's, fetching its larger tables from memory costs more. */
static int64_t crc_of(unsigned char *payload, Py_ssize_t size) {
    if (size <= FEW_BYTES) {
        uint32_t crc = 0xFFFFFFFF;
        for (int line = 0; line < 256; line += 16) __builtin_prefetch(crc_table + line);
        while (size--) crc = crc_table[(crc ^ *payload++) & 0xFF] ^ crc >> 8;
        return ~crc;
    }
    PyObject *crc = PyObject_CallFunction(zlib_crc32, "N", PyMemoryView_FromMemory((char *)payload, size, PyBUF_READ));
    int64_t number = crc ? PyLong_AsLongLong(crc) : -1;
    Py_XDECREF(crc);
    return number;
}

static PyObject *pack_record(PyObject *module, PyObject *value) {
    unsigned char *end = put_value(record + HEAD_BYTES, value, 0);
    if (!end) Py_RETURN_NONE;
    /* Copied first, since zlib lets another thread run, which could use the same room. */
    PyObject *packed = PyBytes_FromStringAndSize((const char *)record, end - record);
    if (!packed) return NULL;
    unsigned char *head = (unsigned char *)PyBytes_AS_STRING(packed);
    uint32_t size = (uint32_t)(end - record - HEAD_BYTES);
    int64_t crc = crc_of(head + HEAD_BYTES, size);
    if (crc < 0) Py_CLEAR(packed);
    else put_number(put_number(put_number(head, size, 4), ~size, 4), crc, 4);
    return packed;
}

static PyMethodDef functions[] = {{"pack_record", pack_record, METH_O, NULL}, {NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "gateway.native._packer", .m_size = -1, .m_methods = functions};

PyMODINIT_FUNC PyInit__packer(void) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
        crc_table[byte] = crc;
    }
    PyObject *zlib = PyImport_ImportModule("zlib");
    zlib_crc32 = zlib ? PyObject_GetAttrString(zlib, "crc32") : NULL;
    Py_XDECREF(zlib);
    return zlib_crc32 ? PyModule_Create(&definition) : NULL;
}
