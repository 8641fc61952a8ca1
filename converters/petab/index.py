"""The YAML file, which names a problem's other files. It is parsed, and no object is built."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import yaml

from converters.errors import InputError, LimitError, UnsupportedError, unknown
from converters.files import read_text

_TABLES = ("condition_files", "observable_files", "measurement_files")
_LEFT_OUT = {
    "extensions": "PEtab extensions are",
    "model_files": "models given by `model_files`, such as PySB models, are",
    "mapping_files": "mapping tables are",
    "experiment_files": "experiment tables are",
}
_URL = re.compile(r"[A-Za-z][\w+.-]+://|[\\/]{2}")


class Index(NamedTuple):
    model: Path
    parameters: list[Path]
    conditions: list[Path]
    observables: list[Path]
    measurements: list[Path]


def read_index(path: Path) -> Index:
    return _Reader(path).index()


def index_text(index: Index) -> str:
    tables = (index.conditions, index.observables, index.measurements)
    files = {key: [each.name for each in paths] for key, paths in zip(_TABLES, tables)}
    (parameters,) = index.parameters
    problem = {"sbml_files": [index.model.name], **files}
    keys = {"format_version": 1, "parameter_file": parameters.name, "problems": [problem]}
    return str(yaml.safe_dump(keys, sort_keys=False))


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path

    def index(self) -> Index:
        root = self._root()
        top = self._mapping(root)
        if "format_version" not in top:
            raise InputError(f"{self.path}: not a PEtab problem: it has no format_version")
        version = self._text(top["format_version"])
        if not re.fullmatch(r"1(\.0){0,2}", version):
            raise UnsupportedError(
                f"{self._at(top['format_version'])}: PEtab version {version} is not supported; "
                "only version 1 is"
            )
        self._check_keys(root, top, ("format_version", "parameter_file", "problems"))
        node = self._only(top["problems"], "problems")
        problem = self._mapping(node)
        self._check_keys(node, problem, ("sbml_files", *_TABLES), ("visualization_files",))
        return Index(
            self._file(self._only(problem["sbml_files"], "models")),
            self._files(top["parameter_file"]),
            *(self._files(problem[key]) for key in _TABLES),
        )

    def _root(self) -> yaml.Node:
        try:
            root: yaml.Node | None = yaml.compose(read_text(self.path), yaml.SafeLoader)
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            place = f"{self.path}:{mark.line + 1}" if mark else self.path
            cause = getattr(error, "problem", None) or str(error).splitlines()[0]
            raise InputError(f"{place}: not valid YAML: {cause}") from None
        except RecursionError:
            raise LimitError(f"{self.path}: nested too deeply") from None
        if root is None:
            raise InputError(f"{self.path}: not a PEtab problem: the file is empty")
        return root

    def _at(self, node: yaml.Node) -> str:
        return f"{self.path}:{node.start_mark.line + 1}"

    def _text(self, node: yaml.Node) -> str:
        if not isinstance(node, yaml.ScalarNode):
            raise InputError(f"{self._at(node)}: one name or number is expected here")
        return str(node.value)

    def _mapping(self, node: yaml.Node) -> dict[str, yaml.Node]:
        """Without the keys that hold nothing."""
        if not isinstance(node, yaml.MappingNode):
            raise InputError(f"{self._at(node)}: not a PEtab problem: `key: value` is expected")
        found: dict[str, yaml.Node] = {}
        for key, value in node.value:
            if self._text(key) in found:
                raise InputError(f"{self._at(key)}: the key {key.value!r} is given twice")
            if value.value and not value.tag.endswith(":null"):
                found[key.value] = value
        return found

    def _check_keys(
        self,
        node: yaml.Node,
        found: dict[str, yaml.Node],
        required: Collection[str],
        optional: Collection[str] = (),
    ) -> None:
        known = [*required, *optional]
        for key, value in found.items():
            if key in _LEFT_OUT:
                raise UnsupportedError(f"{self._at(value)}: {_LEFT_OUT[key]} not supported")
            if key not in known:
                raise InputError(f"{self._at(value)}: {unknown('key', key, known)}")
        for key in required:
            if key not in found:
                raise InputError(f"{self._at(node)}: {key} is missing or empty")

    def _listed(self, node: yaml.Node) -> list[yaml.Node]:
        return node.value if isinstance(node, yaml.SequenceNode) else [node]

    def _only(self, node: yaml.Node, what: str) -> yaml.Node:
        first, *others = self._listed(node)
        if others:
            raise UnsupportedError(
                f"{self._at(node)}: several {what} in one file are not supported"
            )
        return first

    def _files(self, node: yaml.Node) -> list[Path]:
        paths = [self._file(each) for each in self._listed(node)]
        if len({path.resolve() for path in paths}) < len(paths):
            raise InputError(f"{self._at(node)}: a file is listed twice")
        return paths

    def _file(self, node: yaml.Node) -> Path:
        name = self._text(node)
        if _URL.match(name):
            raise UnsupportedError(
                f"{self._at(node)}: {name} is a URL, and nothing is fetched. "
                "Download the file, and name your copy"
            )
        path = self.path.parent / name
        try:
            found = path.is_file()
        except OSError as error:
            raise InputError(f"{self._at(node)}: {name!r}: {error.strerror}") from None
        if not found:
            raise InputError(f"{self._at(node)}: there is no file {str(path)!r}")
        return path
