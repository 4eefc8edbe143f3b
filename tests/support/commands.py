"""A small table for the commands to read, and a reader for what they write."""

import csv

TABLE = "id,u,v,w\na,9,8,0\nb,0,1,4\nc,8,9,NA\nd,1,0,5\n"


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))
