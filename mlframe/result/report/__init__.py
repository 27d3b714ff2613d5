"""A result for people: its figures, its HTML page, and the folder that `--output` writes.

`page` writes the HTML, `figures` draws the plots, `fields` the pictures of fields, and `folder`
writes the files. `problem` describes the config. `statements` has the texts that these share with
the command.

May import the modules of `mlframe.result` other than `result`, and the layers below.
"""
