"""The HTTP routes. These calls block, and the async client runs them in a thread."""

from halfbeam_service.client.remote import AimFields, build_request
from halfbeam_service.client.transport import Transport, not_halfbeam
from halfbeam_service.wire.requests import AimRequest, MuteRequest, check_target_name
from halfbeam_service.wire.status import Status


def status(transport: Transport) -> Status:
    try:
        return Status.model_validate_json(transport.request("GET", "/v1/status"))
    except ValueError:
        raise not_halfbeam(transport.address) from None


def steer(transport: Transport, target: str, aim: AimFields) -> None:
    route = f"/v1/targets/{check_target_name(target)}"
    transport.request("PUT", route, build_request(AimRequest, aim))


def remove(transport: Transport, target: str) -> None:
    transport.request("DELETE", f"/v1/targets/{check_target_name(target)}")


def mute(transport: Transport, muted: bool) -> None:
    transport.request("PUT", "/v1/mute", build_request(MuteRequest, {"muted": muted}))
