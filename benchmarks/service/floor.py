"""The least that a durable request can cost: a bare FastAPI route that commits one SQLite row."""

import sqlite3
import sys
from typing import Any

import uvicorn
from fastapi import FastAPI


def main(path: str, port: int) -> None:
    database = sqlite3.connect(path, check_same_thread=False)
    database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE results (value)")
    app = FastAPI()

    @app.post("/row")
    def commit_a_row(body: dict[str, Any]) -> dict[str, Any]:
        with database:
            return {"id": database.execute("INSERT INTO results VALUES (?)", [body["value"]]).lastrowid}

    uvicorn.run(app, port=port, log_level="warning", timeout_keep_alive=3600)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
