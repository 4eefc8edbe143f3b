"""Reading what a plot shows."""


def texts(labels):
    return [label.get_text() for label in labels]
