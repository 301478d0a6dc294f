"""`silowatch alerts`."""

import argparse

from silowatch.cli.farms import open_farm
from silowatch.cli.options import add_config, add_output
from silowatch.cli.output import print_rows, say
from silowatch.config import load_farm
from silowatch.errors import InputError
from silowatch.language import tr
from silowatch.monitor.alerts import Level
from silowatch.notify.recipients import load_recipients
from silowatch.pipeline.status import farm_status
from silowatch.storage.alerts import acknowledge
from silowatch.storage.outbox import About, Notice
from silowatch.times import now_ms
from silowatch.web.status_json import alert_fields

_COLUMNS = ("id", "opened", "silo", "node", "kind", "level", "acknowledged", "message")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "action",
        nargs="?",
        default="list",
        choices=("list", "ack", "test"),
        help="list the open alerts (the default), acknowledge one, or send each recipient a test message",
    )
    parser.add_argument("id", nargs="?", type=int, metavar="ID", help="the alert to acknowledge")
    add_config(parser)
    add_output(parser)
    parser.set_defaults(handler=lambda arguments: _ACTIONS[arguments.action](arguments))


def _list(arguments: argparse.Namespace) -> int:
    with open_farm(arguments) as (farm, journal):
        rows = [alert_fields(farm, stored) for stored in farm_status(farm, journal, now_ms()).alerts]
    print_rows(arguments, _COLUMNS, rows)
    return 0


def _acknowledge(arguments: argparse.Namespace) -> int:
    if arguments.id is None:
        raise InputError("expected the id of an alert, as `silowatch alerts` shows")
    with open_farm(arguments) as (farm, journal):
        stored = acknowledge(journal, arguments.id, now_ms())
    say(tr("reply.acknowledged", message=stored.alert.text), farm.site.language)
    return 0


def _test(arguments: argparse.Namespace) -> int:
    farm = load_farm(arguments.config)
    if not (recipients := load_recipients(farm)):
        raise InputError(
            f"{arguments.config}: alerts.notify: missing; name a recipient there, as in docs/notifications.md"
        )
    title, body = tr("title.test", site=farm.site.name), tr("notice.test")
    notice, failed = (
        Notice(Level.OK, True, title, body, about=About(lines=(title.phrases, body.phrases))),
        False,
    )
    for recipient in recipients:
        outcome = recipient.attempt(notice)
        failure = "" if outcome.delivered else f"FAILED, as {outcome.reason}; check the URL and its password"
        say(f"{recipient.name}: {failure or 'sent'}")
        failed |= not outcome.delivered
    return int(failed)


_ACTIONS = {"list": _list, "ack": _acknowledge, "test": _test}
