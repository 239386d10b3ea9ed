"""The tags and message types of the FIX session layer. Application tags live in fix_specs/."""

from typing import Final

BEGIN_SEQ_NO: Final = 7
BEGIN_STRING: Final = 8
BODY_LENGTH: Final = 9
CHECK_SUM: Final = 10
END_SEQ_NO: Final = 16
MSG_SEQ_NUM: Final = 34
MSG_TYPE: Final = 35
NEW_SEQ_NO: Final = 36
POSS_DUP_FLAG: Final = 43
REF_SEQ_NUM: Final = 45
SENDER_COMP_ID: Final = 49
SENDING_TIME: Final = 52
TARGET_COMP_ID: Final = 56
TEXT: Final = 58
ENCRYPT_METHOD: Final = 98
HEART_BT_INT: Final = 108
TEST_REQ_ID: Final = 112
ORIG_SENDING_TIME: Final = 122
GAP_FILL_FLAG: Final = 123
RESET_SEQ_NUM_FLAG: Final = 141
LAST_MSG_SEQ_NUM_PROCESSED: Final = 369
REF_TAG_ID: Final = 371
REF_MSG_TYPE: Final = 372
SESSION_REJECT_REASON: Final = 373
NEXT_EXPECTED_MSG_SEQ_NUM: Final = 789

FRAMING: Final = (BEGIN_STRING, BODY_LENGTH, CHECK_SUM)
ADDRESSING: Final = (MSG_TYPE, MSG_SEQ_NUM, SENDER_COMP_ID, TARGET_COMP_ID, SENDING_TIME)
OF_ONE_HOP: Final = (POSS_DUP_FLAG, ORIG_SENDING_TIME, LAST_MSG_SEQ_NUM_PROCESSED)

# RawData(96), Password(554), NewPassword(925), EncryptedPassword(1402), EncryptedNewPassword(1404)
SECRETS: Final = frozenset({96, 554, 925, 1402, 1404})

HEARTBEAT: Final = b"0"
TEST_REQUEST: Final = b"1"
RESEND_REQUEST: Final = b"2"
REJECT: Final = b"3"
SEQUENCE_RESET: Final = b"4"
LOGOUT: Final = b"5"
LOGON: Final = b"A"
ADMINISTRATIVE: Final = frozenset(
    {HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT, LOGON}
)

YES: Final = b"Y"
