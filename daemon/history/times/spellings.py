"""The rarer spellings of a time, rewritten as the usual ones."""

import re
from collections.abc import Container

_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?"
_WORDS = {"년": "年", "월": "月", "일": "日", "오전": "午前", "오후": "午後", "上午": "午前", "下午": "午後"}
_YEAR_BEFORE_ERA = {"令和": 2018, "r": 2018, "平成": 1988, "h": 1988}
_ERA = re.compile(r"^(令和|平成|r|h)(\d\d?|元)(?=[年./])")
_WEEKDAY = re.compile(
    r"((?:mo|tu|we|th|fr|sa|su|di|mi|do|so|lu|ma|me|je|ju|ve|vi|sá)[^\W\d_]{0,8})\.?,? +(.*)"
)
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (rf"^(\w+) +(\d\d?) ({_CLOCK}(?: \S+)?) (\d{{4}})$", r"\1 \2 \4 \3"),  # Aug 14 23:00:00 2025
        (rf"^({_CLOCK}(?: ?[ap]m)?),? (.*\d\d)$", r"\2 \1"),  # 23:00 14/08/2025
        (r"(?<=\d)(?:st|nd|rd|th)\b| de(?= )", ""),  # 14th August, 14 de agosto
        (r"^(\d+)\. ?(\d+)\. ?(\d+)\.?", r"\1.\2.\3"),  # 14. 08. 2025
        (r"(?<=[ _t])(\d\d)-(\d\d)-(\d\d)$", r"\1:\2:\3"),  # 2025-08-14_23-00-00
        (r"(:\d\d:\d\d):(\d{3})\b", r"\1.\2"),  # 23:00:00:000
    )
]


def respelt(text: str, months: Container[str]) -> str:
    """`text` is in lower case. The `months` are not taken for weekdays."""
    text = text.strip("'\"#=[] ")
    if (first := _WEEKDAY.fullmatch(text)) and first[1] not in months:
        text = first[2]
    if not text.isascii():
        for word, usual in _WORDS.items():
            text = text.replace(word, usual)
    text = _ERA.sub(lambda era: str(_YEAR_BEFORE_ERA[era[1]] + int(era[2].replace("元", "1"))), text)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text
