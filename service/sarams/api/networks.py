"""The routes that register networks, RUs and DUs. They run in threads, since a write waits for the disk."""

from collections.abc import Callable
from typing import Any, Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from sarams.api.bodies import body_of, json_response, parse_body
from sarams.api.openapi import DU_EXAMPLES, NETWORK_EXAMPLES, PATCH_EXAMPLES, RU_EXAMPLES, operation
from sarams.api.problems import ProblemError
from sarams.api.service import service_of
from sarams.errors import Fault, InvalidInputError
from sarams.schema.base import Id, InputModel
from sarams.schema.explain import validate
from sarams.schema.network import Du, Network, Ru
from sarams.schema.registration import (
    DuRegistration,
    NetworkList,
    NetworkPatch,
    NetworkSummary,
    RuRegistration,
)
from sarams.store.base import Change, Registered
from sarams.suggest import nearest_ids

Kind = Literal["ru", "du"]

router = APIRouter(tags=["Registration"])


class _PathIds(InputModel):
    id: Id
    ru: Id | None = None
    du: Id | None = None


class _Addressed:
    """The network that a request's path names."""

    def __init__(self, request: Request) -> None:
        try:
            self._ids = validate(_PathIds, request.path_params)
        except InvalidInputError as error:
            raise InvalidInputError(*(Fault(f"path.{field}", fix) for field, fix in error.faults)) from None
        self._service = service_of(request)
        self._headers = request.headers

    def unit_id(self, kind: Kind) -> str:
        return str(getattr(self._ids, kind))

    def read(self) -> Registered:
        return self._service.registry.get(self._ids.id)

    def write(self, edit: Callable[[Network], Network | None], *, create: bool = False) -> Change:
        """The preconditions are checked inside the store's transaction, so two writers cannot both pass."""
        registry = self._service.registry

        def guarded(current: Registered | None) -> Network | None:
            if current is None and not create:
                raise registry.not_found(self._ids.id)
            self._check_preconditions(current)
            return edit(current.network if current else Network())

        return registry.edit(self._ids.id, guarded, prune=self._service.ready.is_set())

    def _check_preconditions(self, current: Registered | None) -> None:
        def tags(header: str) -> set[str]:
            return {tag.strip() for value in self._headers.getlist(header) for tag in value.split(",")}

        matching = {"*", _etag(current)["ETag"]} if current else set()
        state = f"its ETag is {_etag(current)['ETag']}" if current else "it does not exist"
        if (wanted := tags("if-match")) and not wanted & matching:
            raise ProblemError(
                412, f"The network is not as If-Match expects: {state}. Read it again, then retry."
            )
        if {tag.removeprefix("W/") for tag in tags("if-none-match")} & matching:
            raise ProblemError(412, f"If-None-Match rules out this network: {state}.")


def _etag(registered: Registered) -> dict[str, str]:
    return {"ETag": f'"{registered.version}"'}


def _written(change: Change, body: BaseModel | None, *, created: bool = False) -> Response:
    headers = _etag(change.after) if change.after else None
    return (
        Response(None, 204, headers)
        if body is None
        else json_response(body, 201 if created else 200, headers)
    )


@router.get("/networks", **operation(answer=NetworkList))
def list_networks(request: Request) -> Response:
    """Every registered network, by id."""
    store = service_of(request).registry.store
    summaries = [
        NetworkSummary(
            id=network_id,
            version=found.version,
            ru_count=len(found.network.rus),
            du_count=len(found.network.dus),
        )
        for network_id in store.versions()
        if (found := store.get(network_id))
    ]
    return json_response(NetworkList(networks=summaries))


@router.put(
    "/networks/{id}",
    **operation(ids=["id"], body=Network, examples=NETWORK_EXAMPLES, answer=Network, write="create"),
)
def put_network(request: Request) -> Response:
    """Create or replace a whole network, atomically."""
    addressed, network = _Addressed(request), parse_body(Network, body_of(request))
    change = addressed.write(lambda _: network, create=True)
    return _written(change, network, created=change.before is None)


@router.get("/networks/{id}", **operation(ids=["id"], answer=Network))
def get_network(request: Request) -> Response:
    """A network with its defaults filled in, in the form that PUT takes."""
    registered = _Addressed(request).read()
    return json_response(registered.network, headers=_etag(registered))


@router.patch(
    "/networks/{id}",
    **operation(ids=["id"], body=NetworkPatch, examples=PATCH_EXAMPLES, answer=Network, write="change"),
)
def patch_network(request: Request) -> Response:
    """Set the power budget, or some of the radio settings."""
    addressed, changes = (
        _Addressed(request),
        parse_body(NetworkPatch, body_of(request)).model_dump(exclude_unset=True),
    )

    def patched(network: Network) -> Network:
        radio = changes.get("radio", {})
        return validate(
            Network,
            {**dict(network), **changes, "radio": {} if radio is None else dict(network.radio) | radio},
        )

    change = addressed.write(patched)
    return _written(change, change.after.network if change.after else None)


@router.delete("/networks/{id}", **operation(ids=["id"], write="change"))
def delete_network(request: Request) -> Response:
    """Remove a network, with its warm start and its metrics."""
    return _written(_Addressed(request).write(lambda _: None), None)


def _units(network: Network, kind: Kind) -> dict[str, Ru | Du]:
    return {unit.id: unit for unit in (network.rus if kind == "ru" else network.dus)}


def _with_units(network: Network, kind: Kind, units: dict[str, Ru | Du]) -> Network:
    return validate(Network, {**dict(network), f"{kind}s": list(units.values())})


def _find_unit(units: dict[str, Ru | Du], kind: Kind, unit_id: str) -> Ru | Du:
    if unit_id not in units:
        raise ProblemError(
            404, f"The network has no {kind.upper()} {unit_id!r}. {nearest_ids(unit_id, units)}"
        )
    return units[unit_id]


def _put_unit(request: Request, kind: Kind, registration: RuRegistration | DuRegistration) -> Response:
    addressed = _Addressed(request)
    unit_id = addressed.unit_id(kind)
    if registration.id not in (None, unit_id):
        raise InvalidInputError(Fault("id", f"differs from {unit_id!r} in the path; leave it out"))
    fields: dict[str, Any] = {**dict(registration), "id": unit_id}
    unit = Ru(**fields) if kind == "ru" else Du(**fields)
    # A unit that registers again keeps its place in the list.
    change = addressed.write(
        lambda now: _with_units(now, kind, _units(now, kind) | {unit_id: unit}), create=True
    )
    return _written(
        change, unit, created=not change.before or unit_id not in _units(change.before.network, kind)
    )


def _get_unit(request: Request, kind: Kind) -> Response:
    addressed = _Addressed(request)
    registered = addressed.read()
    unit = _find_unit(_units(registered.network, kind), kind, addressed.unit_id(kind))
    return json_response(unit, headers=_etag(registered))


def _delete_unit(request: Request, kind: Kind) -> Response:
    addressed = _Addressed(request)

    def without_unit(network: Network) -> Network:
        units = _units(network, kind)
        del units[_find_unit(units, kind, addressed.unit_id(kind)).id]
        return _with_units(network, kind, units)

    return _written(addressed.write(without_unit), None)


@router.put(
    "/networks/{id}/rus/{ru}",
    **operation(ids=["id", "ru"], body=RuRegistration, examples=RU_EXAMPLES, answer=Ru, write="create"),
)
def put_ru(request: Request) -> Response:
    """Register one RU, before or after its DU. The network is created if need be."""
    return _put_unit(request, "ru", parse_body(RuRegistration, body_of(request)))


@router.get("/networks/{id}/rus/{ru}", **operation(ids=["id", "ru"], answer=Ru))
def get_ru(request: Request) -> Response:
    """One RU, with its defaults filled in."""
    return _get_unit(request, "ru")


@router.delete("/networks/{id}/rus/{ru}", **operation(ids=["id", "ru"], write="change"))
def delete_ru(request: Request) -> Response:
    """Remove one RU."""
    return _delete_unit(request, "ru")


@router.put(
    "/networks/{id}/dus/{du}",
    **operation(ids=["id", "du"], body=DuRegistration, examples=DU_EXAMPLES, answer=Du, write="create"),
)
def put_du(request: Request) -> Response:
    """Register one DU, before or after its RUs. The network is created if need be."""
    return _put_unit(request, "du", parse_body(DuRegistration, body_of(request)))


@router.get("/networks/{id}/dus/{du}", **operation(ids=["id", "du"], answer=Du))
def get_du(request: Request) -> Response:
    """One DU."""
    return _get_unit(request, "du")


@router.delete("/networks/{id}/dus/{du}", **operation(ids=["id", "du"], write="change"))
def delete_du(request: Request) -> Response:
    """Remove one DU. Its RUs stay registered, and idle until it returns."""
    return _delete_unit(request, "du")
