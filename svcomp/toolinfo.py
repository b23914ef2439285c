"""The BenchExec tool-info module for Heddle."""

from collections.abc import Sequence

from benchexec import result
from benchexec.tools.template import BaseTool2, UnsupportedFeatureException

RESULT_PREFIX = "SV-COMP result: "
EXIT_RESULTS = {
    0: result.RESULT_TRUE_PROP,
    1: result.RESULT_FALSE_PROP,
    3: result.RESULT_UNKNOWN,
}
# Heddle stops by the clock, and its engines use about this many cores side by side.
BUSY_CORES = 2
# The share of each limit that Heddle gets, so that it reports before it is killed.
MARGIN = 0.9


class Tool(BaseTool2):
    """Heddle, a verifier for multithreaded C."""

    def name(self) -> str:
        return "Heddle"

    def executable(self, tool_locator: BaseTool2.ToolLocator) -> str:
        return str(tool_locator.find_executable("heddle"))

    def version(self, executable: str) -> str:
        line = self._version_from_tool(executable)  # type: ignore[no-untyped-call]
        return str(line).removeprefix("heddle ")

    def cmdline(
        self,
        executable: str,
        options: list[str],
        task: BaseTool2.Task,
        rlimits: BaseTool2.ResourceLimits,
    ) -> list[str]:
        """The benchmark definition's options come last, so they override those made here."""
        command = [executable, "check", *task.input_files, "--fail-fast"]
        task_options = task.options or {}
        if task_options.get("language", "C") != "C":
            raise UnsupportedFeatureException("Heddle verifies only C")
        if "data_model" in task_options:
            command += ["--data-model", task_options["data_model"]]
        if task.property_file:
            command += ["--property-file", task.property_file]
        cores = min(rlimits.cpu_cores or BUSY_CORES, BUSY_CORES)
        seconds = [rlimits.walltime, rlimits.cputime and rlimits.cputime / cores]
        if any(seconds):
            command += ["--timeout", f"{MARGIN * min(filter(None, seconds)):g}"]
        if rlimits.memory:
            command += ["--memory", f"{int(MARGIN * rlimits.memory) >> 10}K"]
        return command + options

    def determine_result(self, run: BaseTool2.Run) -> str:
        if run.exit_code.value not in EXIT_RESULTS:
            return result.RESULT_ERROR
        return last_value(run.output, RESULT_PREFIX) or EXIT_RESULTS[run.exit_code.value]

    def get_value_from_output(self, output: BaseTool2.RunOutput, identifier: str) -> str | None:
        """A counter of `--stats`, such as `modular.combinations`."""
        return last_value(output, f"  {identifier} ")


def last_value(lines: Sequence[str], prefix: str) -> str | None:
    values = (line[len(prefix) :].strip() for line in reversed(lines) if line.startswith(prefix))
    return next(values, None)
