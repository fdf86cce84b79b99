"""List all routes that go through the guard, which is all but `/healthz`."""

from betabus.console.live.routes import (
    audit_log,
    corrections,
    desk,
    patient,
    patient_list,
    register,
    scripts,
    sign_in,
    uploads,
    users,
    visits,
)

ROUTES = [
    *patient_list.ROUTES,
    *patient.ROUTES,
    *scripts.ROUTES,
    *desk.ROUTES,
    *register.ROUTES,
    *uploads.ROUTES,
    *visits.ROUTES,
    *corrections.ROUTES,
    *sign_in.ROUTES,
    *users.ROUTES,
    *audit_log.ROUTES,
]
