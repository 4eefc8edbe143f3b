"""One small table in the forms that people save, and faulty ones whose messages give advice."""

import bz2
import lzma
import re

from tests.support.archives import gzipped, zipped

TABLE = "id,u,v,w\na,9,8.5,0\nb,0,1,4\nc,8,9,NA\nd,1,0,5\n"
BODY = TABLE.partition("\n")[2]


def each_line(pattern, text=TABLE):
    return "".join(pattern.format(line) + "\n" for line in text.splitlines())


FORMS = {
    "tabs": TABLE.replace(",", "\t"),
    "aligned": each_line("  {} ", TABLE.replace(",", "   ")),
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": TABLE.replace(",", " ").replace(".", ","),
    "quoted decimal comma": TABLE.replace("8.5", '"8,5"'),
    "padded": TABLE.replace(",", " , "),
    "padded and quoted": TABLE.replace(",", ", ").replace("u,", '"u",'),
    "R write.table": '"u" "v" "w"\n' + re.sub("([a-d])", r'"\1"', BODY.replace(",", " ")),
    "R write.csv": TABLE.replace("id", '""'),
    "mixed line ends": TABLE.replace("0\n", "0\r\n").replace("4\n", "4\r").rstrip(),
    "separator hint": "sep=;\n" + TABLE.replace(",", ";"),
    "title": "Fish of the river\n\n" + TABLE,
    "padded title": "Fish,,,\n,,,\n" + TABLE,
    "export details": "Exported,2024-05-01\nRows,4\nBy,A. N. Other\n\n" + TABLE,
    "groups above the names": ",left,left,right\n" + TABLE,
    "comments": '# made by, "hand\n# a,b,c,d\n' + TABLE.replace("\nb", '\n# a "note\nb'),
    "commented header": "# from a pipeline\n#" + TABLE,
    "code fence": f"```csv\n{TABLE}```\n",
    "empty rows": TABLE.replace("\nb", "\n\n,,,\n  \nb") + ",,,\n\n",
    "separators at the end": each_line("{},"),
    "separators at the end of rows only": "id,u,v,w\n" + each_line("{},", BODY),
    "separator at the end of the header only": "id,u,v,w,\n" + BODY,
    "empty first column": each_line(",{}"),
    "text columns": each_line("{},x").replace("w,x", "w,kind"),
    "text between values": re.sub(r"(?m)^(\w+,\w+),", r"\1,red,", TABLE).replace("red", "hue", 1),
    "names last": "u,v,w,id\n9e0,8.5,0,a\n0,1,4,b\n8,9,NA,c\n1,0,5,d\n",
    "exponents": TABLE.replace("8.5", "+0.85E1").replace(",4", ",4.0"),
    "words": TABLE.replace(",0,1,", ",Nay,YES,").replace("d,1,0", "d,true,n"),
    **{f"missing as {x!r}": TABLE.replace("NA", x) for x in ("", " ", "n/a", "#N/A", "?", ".")},
    **{name: TABLE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{pack.__name__: pack.compress(TABLE.encode()) for pack in (bz2, lzma)},
    "gzip": gzipped(TABLE.encode()),
    "zip": zipped({"table": TABLE}),
    "gzip in zip": zipped({"table.gz": gzipped(TABLE.encode())}),
}


_FULL = "id,u,v,w\na,9,8.5,0\nb,0,1,4\nc,8,9,7\nd,1,0,5\n"
ADVISED = {
    "marks": _FULL.replace("7", "nd").replace(",4", ",n.a."),
    "a mark in most of a column": _FULL.replace(",0\n", ",x\n")
    .replace(",4", ",x")
    .replace("7", "x"),
    "dashes": _FULL.replace("7", "--"),
    "units": _FULL.replace("\n", "%\n"),
    "rows of labels": _FULL.replace("\na", "\nsex,m,f,f\nsite,A 1,B,B\na"),
    "a comment with values": _FULL + "#e,1,1,2\n",
    "thousands": 'id,u,v\na,"1,234",2\nb,3,4\n',
    "a title of two fields": "Fish,2020\n" + _FULL.partition("\n")[2],
    "ids": "no,u,v\n12,7,30\n3,1,4\n8,9,1\n",
    "a header of numbers": "fish,14,3,8\na,1,1,0\nb,0,2,2\n",
    "pairs": "user,item\na,x\na,z\nb,x\n",
    "repeats": "user,item,count\na,x,1\na,z,1\nb,x,2\na,x,3\n",
    "unlisted pairs": "user,item,value\na,x,1\na,z,1\nb,x,2\n",
    "numbered pairs": "userId,movieId,rating,time\n1,1,4,9\n1,3,4,8\n2,1,5,7\n",
    "blanks": "id,u,v,w,x\n" + "a,1,,,2\nb,,3,1,\nc,,,4,1\n" * 2,
    "an encoding": _FULL.replace("a,", "Москва,").encode("cp1251"),
}
