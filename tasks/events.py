"""The Prefect events that modips sends. Their names are public: users build automations on them."""

import httpx
from prefect import get_client
from prefect.events import Event, Resource, emit_event

from modips_engine.errors import ServiceError

SOURCE_CHANGED = "modips.source.changed"


def resource_id(name: str) -> str:
    return f"modips.release.{name}"


def announce(event: str, name: str, **payload: str) -> None:
    """Queues `modips.<event>` about the spec of this name."""
    emit_event(f"modips.{event}", resource=_resource(name), payload=payload)


def report_arrival(name: str) -> None:
    """Sends the event that triggers a release. It is not queued, so that the caller learns if it was lost."""
    event = Event(event=SOURCE_CHANGED, resource=Resource(_resource(name)))
    try:
        with get_client(sync_client=True) as client:
            client.request("POST", "/events", json=[event.model_dump(mode="json")])
    except (httpx.HTTPError, RuntimeError):
        raise ServiceError("Prefect's server did not take the event for new data. It will be sent again.") from None


def _resource(name: str) -> dict[str, str]:
    return {"prefect.resource.id": resource_id(name), "prefect.resource.name": name}
