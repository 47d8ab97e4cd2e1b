"""`--help`: long lists of options in sections, and an example at the end."""

from typing import Any

from typer.core import TyperCommand

from halfbeam_service.cli.config import settle_rivals

# Each section's title and flags, in the order shown. A command's other options come last.
SECTIONS = {
    "Source": "device loop variable input-rate input-channels input-encoding input-header "
    "input-counter",
    "Microphones": "array channels channel-delay reference",
    "Whom to keep": "azimuth elevation distance no-track anyone everyone within ignore wake-word",
    "Output": "denoise gain output-rate virtual-mic offline events out-dir jobs force",
    "Recording": "record record-minutes record-channels",
    "Starting": "config state muted wait-for-client",
    "Access": "host port token listen-token allow-origin allow-host root-path tls-cert tls-key",
    "Limits": "max-listeners max-formats max-duplex max-duplex-microphones max-targets "
    "max-message-bytes max-body-bytes idle-timeout stall-timeout",
}
# Fewer options than this are read faster as one list.
MIN_OPTIONS_FOR_SECTIONS = 12

EXAMPLES = {
    "demo": ["demo", "demo --save scene"],
    "serve": [
        "serve --device UMA16 --anyone --virtual-mic --gain auto",
        "serve scene.wav --array grid-8+8 --azimuth 40 --loop",
    ],
    "extract": [
        "extract scene.wav voice.wav --array grid-8+8 --azimuth 40 --gain auto",
        "extract scene.wav talkers --array grid-8+8 --everyone",
        "extract takes/ --out-dir voices --array uma-16 --offline --jobs 4",
    ],
    "locate": ["locate scene.wav --array grid-8+8 --plot map.png"],
    "listen": ["listen 127.0.0.1:8765 --output voice.wav"],
    "status": ["status robot.local:8765 --token TOKEN"],
    "steer": ["steer --azimuth -40", "steer --target guest --azimuth 90"],
    "lock": ["lock", "lock --target guest --talker 3"],
    "mute": ["mute robot.local:8765 --token TOKEN"],
    "unmute": ["unmute robot.local:8765 --token TOKEN"],
    "check": ["check --device UMA16 --array uma-16 --azimuth 90"],
    "devices": ["devices --outputs"],
    "arrays": ["arrays uma-16 --plot layout.png"],
    "compile": ["compile"],
}


class Command(TyperCommand):
    """The context and the formatter are Click's, which newer Typer keeps to itself."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        rest = super().parse_args(ctx, args)
        settle_rivals(ctx)
        return rest

    def get_short_help_str(self, limit: int = 45) -> str:
        """The whole first paragraph, which the list of commands wraps and does not cut."""
        return " ".join((self.help or "").partition("\n\n")[0].split())

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        is_long = len(parameters) >= MIN_OPTIONS_FOR_SECTIONS
        others = "Other options" if is_long else "Options"
        places = {f"--{flag}": title for title in SECTIONS for flag in SECTIONS[title].split()}
        rows: dict[str, list[Any]] = {title: [] for title in ("Arguments", *SECTIONS, others)}
        for parameter in parameters:
            if ctx.auto_envvar_prefix:  # the description says it once for all
                parameter.show_envvar = False  # type: ignore[attr-defined]
            title = places.get(parameter.opts[0], others) if is_long else others
            if row := parameter.get_help_record(ctx):
                if parameter.param_type_name == "argument":
                    title, row = "Arguments", (row[0].partition(" <")[0], row[1])
                rows[title].append(row)
        for title in filter(rows.get, rows):
            with formatter.section(title):
                formatter.write_dl(rows[title])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        examples = EXAMPLES[self.name or ""]
        with formatter.section("Examples" if len(examples) > 1 else "Example"):
            for example in examples:  # unwrapped, so that it can be copied
                formatter.write(f"  halfbeam {example}\n")
