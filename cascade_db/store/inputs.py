"""A case's inputs are its positions and outage rates: all of it that can change."""

from cascade_db.digests import digest_of
from cascade_db.store.cases import case_record
from cascade_db.store.copying import retire_outdated
from cascade_db.store.grids import load_coordinates
from cascade_db.store.outages import load_rates
from cascade_db.store.probabilities import refresh_scenarios
from cascade_db.store.session import Session


def record_inputs(session: Session, case_id: int) -> None:
    """Digest the inputs as they are now stored, and bring up to date all that needs no simulation."""
    rates, places = load_rates(session, case_id), load_coordinates(session, case_id)
    positions = digest_of(places.x_km, places.y_km, places.latitude, places.longitude)
    inputs = digest_of(rates.probability, rates.hours, rates.factor, positions)
    session.update("cases", {"inputs_digest": inputs, "positions_digest": positions}, case_id=case_id)
    retire_outdated(session, case_record(session, case_id))
    refresh_scenarios(session, case_id)
