"""Files claims in the PostgreSQL at DATABASE_URL, with one statement each, through POOL_SIZE connections."""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import asyncpg
from fastapi import FastAPI
from pydantic import BaseModel


class Filing(BaseModel):
    owner: str
    amount: int


class Claim(BaseModel):
    id: int
    owner: str
    amount: int


async def keep_session(_: asyncpg.Connection) -> None:
    """The pool would otherwise spend a second round trip on resetting each connection that it gets back."""


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    url, size = os.environ["DATABASE_URL"], int(os.environ["POOL_SIZE"])
    async with asyncpg.create_pool(url, min_size=size, max_size=size, reset=keep_session) as app.state.pool:
        yield


app = FastAPI(lifespan=lifespan)


@app.post("/claims", status_code=201)
async def file(filing: Filing) -> Claim:
    statement = "INSERT INTO claims (owner, amount) VALUES ($1, $2) RETURNING id"
    number = await app.state.pool.fetchval(statement, filing.owner, filing.amount)
    return Claim(id=number, owner=filing.owner, amount=filing.amount)
