"""Sphinx settings. Building the site runs the tutorials, and checks their numbers."""

import importlib
import inspect
import operator
import os
import re
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
from docutils import nodes
from numpy.typing import ArrayLike
from sphinx.domains.python import PythonDomain
from sphinx.pycode import ModuleAnalyzer
from sphinx.util.docutils import SphinxDirective
from sphinx.util.typing import stringify_annotation
from sphinx_gallery import notebook

import koopalg
from koopalg._support.arguments import Seed
from koopalg._support.values import Array

# The gallery imports its checks from the tests.
sys.path.append(str(Path(__file__).parents[1]))

# A page must not show a result that comes with a warning, nor teach a deprecated call.
warnings.filterwarnings("error", category=koopalg.KoopalgWarning)
warnings.filterwarnings("error", category=RuntimeWarning)
warnings.filterwarnings("error", module="__main__")

project = "koopalg"
release = koopalg.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.viewcode",
    "sphinx_gallery.gen_gallery",
]
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False
default_role = "py:obj"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
python_use_unqualified_type_names = True
python_maximum_signature_line_length = 88
numpydoc_show_class_members = False
autodoc_default_options = {"members": True}

abort_on_example_error = True
sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "tutorials",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "image_scrapers": ("matplotlib", "tests.test_tutorials.keep_variables"),
    "reset_modules": ("matplotlib", "tests.test_tutorials.check_numbers"),
    "reset_modules_order": "after",
    # A tutorial's numbers can change with the library, while its own text stays the same.
    "run_stale_examples": True,
    "capture_repr": (),
    "remove_config_comments": True,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
}


def markdown_without_links(text, *arguments, convert=notebook.rst2md):
    """A lesson's prose for its notebook, which has no site round it and so keeps a link's words."""
    return convert(re.sub(r":doc:`([^`<]+?)\s*<[^`]+>`", r"\1", text), *arguments)


# sphinx-gallery leaves :doc: roles as they are, and has no setting for them.
notebook.rst2md = markdown_without_links


class Picture(SphinxDirective):
    """Code, followed by the figure that it draws. The argument is the figure's alternative text.

    The pictures of a page share their variables. matplotlib's own directive cannot number its
    files in a Markdown page, where each would overwrite the last.
    """

    required_arguments = 1
    final_argument_whitespace = True
    has_content = True

    def run(self):
        """Run the code, and save the figure among the files of the build."""
        code, env = "\n".join(self.content), self.env
        path = Path(env.doctreedir, "pictures", f"{env.docname}_{env.new_serialno('picture')}.png")
        path.parent.mkdir(parents=True, exist_ok=True)
        with plt.rc_context({"figure.figsize": (6.4, 3.9)}):
            exec(code, env.temp_data.setdefault("picture_variables", {"__name__": "__main__"}))
        (number,) = plt.get_fignums()
        plt.figure(number).savefig(path)
        plt.close(number)
        env.note_reread()
        uri = "/" + Path(os.path.relpath(path, env.srcdir)).as_posix()
        return [
            nodes.literal_block(code, code, language="python"),
            nodes.image(uri=uri, alt=self.arguments[0], align="center"),
        ]


def with_short_types(directive):
    """A directive of the reference that names the type aliases which Python would spell out."""

    def shorten(text):
        for alias, name in ((ArrayLike, "ArrayLike"), (Array, "ndarray"), (Seed, "Seed")):
            for mode in ("smart", "fully-qualified-except-typing"):
                text = text.replace(stringify_annotation(alias, mode), name)
        return text

    class Shortened(directive):
        def run(self):
            self.arguments[0] = shorten(self.arguments[0])
            if "type" in self.options:
                self.options["type"] = shorten(self.options["type"])
            return super().run()

    return Shortened


def find_definition(app, module, name):
    """The module that defines a name. viewcode alone misses properties and inherited methods."""
    try:
        found = operator.attrgetter(name)(importlib.import_module(module))
    except AttributeError:  # a field, which only instances have
        return None
    found = getattr(found, "fget", None) or getattr(found, "func", found)
    if not inspect.isfunction(found) or not found.__module__.startswith("koopalg"):
        return None
    source = ModuleAnalyzer.for_module(found.__module__)
    source.find_tags()
    if found.__qualname__ in source.tags:
        source.tags[name] = source.tags[found.__qualname__]
    return found.__module__


def setup(app):
    """Add the picture directive, and the reference's short types and source links."""
    plt.switch_backend("agg")
    app.add_directive("picture", Picture)
    for kind in ("function", "class", "method", "property", "attribute"):
        shortened = with_short_types(PythonDomain.directives[kind])
        app.add_directive_to_domain("py", kind, shortened, override=True)
    app.connect("viewcode-follow-imported", find_definition)
