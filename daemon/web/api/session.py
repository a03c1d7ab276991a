"""Signing in and out."""

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, Field

from plantdispatch.daemon.web.access.gate import Visitor
from plantdispatch.daemon.web.access.sessions import LIFETIMES
from plantdispatch.daemon.web.api.dependencies import SignInGate, Viewer

router = APIRouter(prefix="/api/v1/session")


class SignIn(BaseModel):
    name: str = Field(max_length=200)
    password: str = Field(max_length=1000)


@router.get("")
def session(visitor: Viewer) -> Visitor:
    """Who is asking. Where there is no users file, everyone is an operator with no name."""
    return visitor


@router.post("")
def sign_in(given: SignIn, gate: SignInGate, request: Request, response: Response) -> Visitor:
    """Sets a session cookie. Scripts may use HTTP Basic authentication instead."""
    name = given.name.strip()
    if gate is None or (user := gate.check(request, name, given.password)) is None:
        raise HTTPException(403, "the name or the password is wrong")
    seconds = round(LIFETIMES[user.role].total_seconds())
    token = gate.sessions.begin(name, user)
    response.set_cookie(gate.cookie, token, seconds, secure=gate.encrypted, httponly=True, samesite="strict")
    return Visitor(name, user.role)


@router.delete("")
def sign_out(gate: SignInGate, request: Request, response: Response) -> None:
    """Ends the session."""
    if gate:
        gate.sessions.end(request.cookies.get(gate.cookie, ""))
        response.delete_cookie(gate.cookie, secure=gate.encrypted)
