"""Reads the books back, so that a later release can be held to the same replies."""

from httpx import URL

from tests.support.service import month_name, ok


def read_everything(api):
    """The reply to every GET that the books answer, by path."""
    replies = {}

    def read(path):
        """A refusal is left out: a month with no valuation has no explanation, for one."""
        response = api.get(path)
        if response.status_code in (404, 409):
            return []
        replies[path] = reply = ok(response)
        if cursor := reply.get("next"):
            return reply["items"] + read(str(URL(path).copy_set_param("cursor", cursor)))
        return reply.get("items", [])

    for kind, read_book in (
        ("schemes", read_scheme),
        ("survival-pools", read_pool),
        ("cdc-plans", read_plan),
    ):
        for each in read(f"/v1/{kind}"):
            path = f"/v1/{kind}/{each.get('scheme') or each['name']}"
            read(path)
            read(f"{path}/verification")
            read(f"{path}/links/1")
            read_book(lambda below, path=path: read(f"{path}/{below}"), replies[path])
    read("/v1/schemes/totals/lif-payouts?entry_month=2020-01&amount=150000")
    for each in read("/v1/webhooks"):
        read(f"/v1/webhooks/{each['name']}/deliveries")
    for each in read("/v1/economies"):
        read(f"/v1/economies/{each['name']}")
    read("/v1/market-series/returns")
    read("/v1/scenario-sets/paths")
    read("/v1/verifications/done")
    read("/v1/rule-presets/ireland-2024")
    read("/v1/changes?after=0")
    read("/v1/keys")
    read("/v1/audit-events")
    return replies


def read_scheme(read, scheme):
    is_ledger = scheme["member_records"] == "ledger"
    read("reviews")
    read("corrections")
    read("journal")
    declared = [each["month"] for each in read("months")]
    year, month = map(int, scheme["open_month"].split("-"))
    ahead = [month_name(month - 1 + n, year) for n in range(3 if is_ledger else 2)]
    for month in dict.fromkeys(declared + ahead):
        read(f"months/{month}")
        read(f"months/{month}/explanation")
        if is_ledger:
            read_ledger_month(read, month)
    if is_ledger:
        for report in ("protection-fund", "wind-up", "rules"):
            read(report)
        for each in read("returned-payments?include_settled=true"):
            read(f"payments/{each['id']}")
        for year in sorted({month[:4] for month in declared}):
            read(f"annual-statements/{year}")
        for each in read("members"):
            for below in ("", "/events", "/statement"):
                read(f"members/{each['member']}{below}")


def read_ledger_month(read, month):
    for report in ("payments", "refunds", "credits", "reconciliation"):
        read(f"months/{month}/{report}")
    for report in ("payments?by_payee=true", "restatements", "suspense-fundings"):
        read(f"months/{month}/{report}")
    for each in read(f"months/{month}/contributions"):
        employer = {"employer": each["employer"]} if each["employer"] else {}
        read(str(URL(f"months/{month}/contributions/{each['batch']}/lines", params=employer)))


def read_pool(read, pool):
    members = {}
    for cycle in range(1, pool["cycle"] + 1):
        members |= {each["member"]: cycle for each in read(f"cycles/{cycle}/stakes")}
        for report in ("opening", "settlement", "accounts"):
            read(f"cycles/{cycle}/{report}")
    for member in members:
        for below in ("", "/statement", "/statement?cycle=1"):
            read(f"members/{member}{below}")


def read_plan(read, plan):
    members = {}
    for year in range(int(plan["start_month"][:4]), plan["open_year"] + 1):
        read(f"years/{year}")
        members |= {each["member"]: year for each in read(f"years/{year}/benefits")}
    for member in members:
        read(f"members/{member}/statement")
