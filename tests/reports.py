"""Reading a report without a browser."""

import base64
import csv
import re
import zlib
from html import unescape


def files_in(page):
    found = re.findall(r'data-file="(.+?)" data-content="(.+?)"', page)
    return [(unescape(name), zlib.decompress(base64.b64decode(text))) for name, text in found]


def text_of(markup):
    return unescape(re.sub(r"<.*?>", "", markup, flags=re.S))


def rows_in(content):
    return list(csv.DictReader(content.decode().splitlines()))
