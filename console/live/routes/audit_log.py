"""Show the audit log, as far as it is about the caller's teams."""

import asyncio
import io

from aiohttp import web

from betabus.console.export.audit import write_audit
from betabus.console.live.access.caller import Right
from betabus.console.live.routes.call import Call, Route
from betabus.console.live.routes.responses import as_download, page_number
from betabus.console.live.routes.users import managed_users
from betabus.streams.clinic.audit import AuditEntry, search_audit
from betabus.streams.clinic.database import Clinic
from betabus.studies.report.parts.clock import today

PAGE_ROWS = 100
BYTE_ORDER_MARK = "\ufeff"  # without it, Excel garbles β


async def audit_page(call: Call) -> web.Response:
    page = page_number(call.request)
    await call.site.audit_sparingly(call.caller.name, "saw the audit log")
    entries = await _search(call, skipped=(page - 1) * PAGE_ROWS, most=PAGE_ROWS + 1)
    has_more = len(entries) > PAGE_ROWS
    return call.page("audit.html", entries=entries[:PAGE_ROWS], filters=_filters(call), page=page, has_more=has_more)


async def audit_table(call: Call) -> web.Response:
    await call.site.audit(call.caller.name, "exported the audit log")
    table = io.StringIO()
    await asyncio.to_thread(write_audit, table, reversed(await _search(call)))
    return as_download(BYTE_ORDER_MARK + table.getvalue(), "text/csv", f"betabus-audit-{today()}.csv")


def _filters(call: Call) -> dict[str, str]:
    """Return the patient and user to filter by, as typed but without lone surrogates."""
    typed = {name: call.request.query.get(name, "").strip() for name in ("patient", "user")}
    return {name: text.encode(errors="replace").decode() for name, text in typed.items()}


async def _search(call: Call, skipped: int = 0, most: int = -1) -> list[AuditEntry]:
    """Return the filtered entries that the caller may see, the newest first. A `most` of -1 sets no limit."""
    filters = _filters(call)
    colleagues = [user.name for user in await managed_users(call)]

    def search(clinic: Clinic) -> list[AuditEntry]:
        entries = search_audit(
            clinic,
            teams=call.caller.teams,
            colleagues=colleagues,
            patient=filters["patient"] or None,
            user=filters["user"] or None,
            skipped=skipped,
            most=most,
        )
        return list(entries)

    return await call.site.in_clinic(search)


ROUTES = [
    Route("GET", "/audit", audit_page, Right.AUDIT),
    Route("GET", "/audit.csv", audit_table, Right.AUDIT),
]
