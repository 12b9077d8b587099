"""What MkDocs needs to build the manual from plain Markdown and numpydoc strings."""

import re
import textwrap

import griffe


def on_page_markdown(markdown, **_):
    """The mark of an example that the tests skip is no language."""
    return markdown.replace("```python notest", "```python")


class Citations(griffe.Extension):
    """numpydoc cites in reStructuredText, which Markdown would show as it is typed."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            text = re.sub(r"\[(\d+)\]_", r"\\[\1\\]", obj.docstring.value)
            text = re.sub(r"^\.\. \[(\d+)\] (.*(?:\n {2,}.*)*)", _reference, text, flags=re.M)
            obj.docstring.value = re.sub(r":DOI:`(.*?)`", r"DOI \1", text)


def _reference(found):
    return f"{found[1]}. {' '.join(textwrap.dedent(found[2]).split())}"
