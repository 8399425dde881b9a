"""Reading a job as a call of one of the table's operations. What a job names is never imported."""

import inspect
import zlib
from functools import cached_property
from typing import Any

import msgpack

from ridematch.model.errors import InvalidInputError, TooLargeError
from ridematch_gateway.operations.operation import Operation
from ridematch_gateway.operations.table import OPERATIONS


class Call:
    """A job's operation, with the arguments that the job gave for it by name."""

    def __init__(self, operation: Operation, given: dict[str, Any]) -> None:
        self.operation, self._given = operation, given

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """Validate the arguments, the first time that they are needed."""
        operation, given = self.operation, self._given
        arguments = {
            name: parameter.read(given[name], name)
            for name, parameter in operation.parameters.items()
            if name in given
        }
        if (takes := operation.takes) and operation.body:
            fields = {name: given[name] for name in takes.job_arguments}
            arguments[operation.body] = takes.read(fields or given[operation.body])
        return arguments


def _job_signature(operation: Operation) -> inspect.Signature:
    """The function's own, but with the body's fields in its place if a job gives those."""
    fields = operation.takes.job_arguments if operation.takes else ()
    parameters = []
    for name, parameter in operation.signature.parameters.items():
        names = fields if fields and name == operation.body else (name,)
        parameters += [parameter.replace(name=each) for each in names]
    return inspect.Signature(parameters)


def jobs_of(table: dict[str, list[Operation]]) -> dict[str, tuple[Operation, inspect.Signature]]:
    """By the name that a job gives, each operation that is a job, and the arguments it takes."""
    operations = (operation for group in table.values() for operation in group if operation.job)
    return {f"ridematch.{each.job}": (each, _job_signature(each)) for each in operations}


JOBS = jobs_of(OPERATIONS)


def read_call(data: bytes | None, most_bytes: int) -> Call:
    """Decode a job's `data`. None stands for data that was too large to fetch."""
    unpacked = None if data is None else _inflate(data, most_bytes + 1)
    if unpacked is None or len(unpacked) > most_bytes:
        raise TooLargeError(f"a job may have at most {most_bytes:,} bytes")
    try:
        document = msgpack.unpackb(unpacked)
    except msgpack.StackError:
        raise InvalidInputError("the job is nested too deeply", code="invalid_job") from None
    except (ValueError, TypeError):
        document = None
    match document:
        case [str(path), None, list(args), dict(kwargs)]:
            return _suited(path, args, kwargs)
    cause = "the job is not a call in msgpack with text for keys: use Queue(serializer=msgpack)"
    raise InvalidInputError(cause, code="invalid_job")


def _inflate(data: bytes, most_bytes: int) -> bytes:
    try:
        return zlib.decompressobj().decompress(data, most_bytes)
    except zlib.error:  # RQ also takes data that is not compressed.
        return data


def _suited(path: str, args: list[Any], kwargs: dict[str, Any]) -> Call:
    if path not in JOBS:
        cause = f"unknown function {path[:100]!r}; jobs may call only {', '.join(JOBS)}"
        raise InvalidInputError(cause, code="unknown_function")
    operation, signature = JOBS[path]
    try:
        return Call(operation, signature.bind(*args, **kwargs).arguments)
    except TypeError:
        wanted = ", ".join(signature.parameters)
        raise InvalidInputError(f"{path} takes ({wanted})", code="invalid_job") from None
