"""The least that PostgreSQL and an ORM could do with the same members, with none of the rules."""

from decimal import ROUND_HALF_EVEN, Decimal

import psycopg
from sqlalchemy import BigInteger, create_engine, select
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column

from benchmarks.rig import seconds

RATE = Decimal("0.0033333333")
ORM_SAMPLE = 40_000
ORM_BATCH = 5000


class Base(DeclarativeBase):
    pass


class Opening(Base):
    __tablename__ = "bare_opening"
    member_id: Mapped[int] = mapped_column(primary_key=True)
    balance: Mapped[int] = mapped_column(BigInteger)


class Line(Base):
    __tablename__ = "bare_lines"
    member_id: Mapped[int] = mapped_column(primary_key=True)
    contribution: Mapped[int] = mapped_column(BigInteger)


class Closing(Base):
    __tablename__ = "bare_orm"
    member_id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    opening: Mapped[int] = mapped_column(BigInteger)
    contribution: Mapped[int] = mapped_column(BigInteger)
    interest: Mapped[int] = mapped_column(BigInteger)
    balance: Mapped[int] = mapped_column(BigInteger)


def prepare(url: str, scheme: str) -> None:
    with psycopg.connect(url, autocommit=True) as sql:
        (number,) = sql.execute("SELECT id FROM books WHERE name = %s", [scheme]).fetchone()
        for table, columns, source, key in (
            ("bare_members", "id, reference", "members", "reference"),
            ("bare_opening", "member_id, balance", "pension_accounts", "member_id"),
        ):
            sql.execute(
                f"CREATE TABLE {table} AS SELECT {columns} FROM {source} WHERE scheme_id = {number}"
            )
            sql.execute(f"ALTER TABLE {table} ADD PRIMARY KEY ({key})")
            sql.execute(f"VACUUM ANALYZE {table}")


def copy_and_join(url: str, payroll: bytes) -> float:
    def work() -> None:
        sql.execute('CREATE TEMP TABLE sent (member text COLLATE "C", earnings numeric)')
        with sql.cursor().copy("COPY sent FROM STDIN (FORMAT csv, HEADER)") as copy:
            copy.write(payroll)
        sql.execute(
            "CREATE TABLE bare_lines AS SELECT id AS member_id, (earnings * 10.5)::bigint AS "
            "contribution FROM sent JOIN bare_members ON reference = member"
        )
        sql.commit()

    with psycopg.connect(url) as sql:
        sql.execute("DROP TABLE IF EXISTS bare_lines")
        sql.commit()
        return seconds(work)


def insert_select(url: str) -> float:
    def work() -> None:
        sql.execute(
            f"""INSERT INTO bare_closing
            SELECT member_id, balance, paid, interest, balance + paid + interest
            FROM bare_opening LEFT JOIN bare_lines USING (member_id),
                LATERAL (SELECT coalesce(contribution, 0) AS paid) AS a,
                LATERAL (SELECT round((balance + paid) * {RATE})::bigint AS interest) AS b"""
        )
        sql.execute("ALTER TABLE bare_closing ADD PRIMARY KEY (member_id)")
        sql.commit()

    with psycopg.connect(url) as sql:
        sql.execute("DROP TABLE IF EXISTS bare_closing; ANALYZE bare_lines")
        sql.execute(
            "CREATE TABLE bare_closing (member_id integer, opening bigint, contribution bigint, "
            "interest bigint, balance bigint)"
        )
        sql.commit()
        return seconds(work)


def batched_orm(url: str, count: int) -> float:
    """Timed on a sample, and scaled up."""
    sample, engine = min(count, ORM_SAMPLE), create_engine(url)
    Closing.__table__.create(engine)
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE INDEX ON bare_lines (member_id)")

    def work() -> None:
        with Session(engine) as session, session.begin():
            for low in range(0, sample, ORM_BATCH):
                accounts, lines = (
                    session.scalars(
                        select(kind).where(kind.member_id.between(low, low + ORM_BATCH - 1))
                    ).all()
                    for kind in (Opening, Line)
                )
                paid = {line.member_id: line.contribution for line in lines}
                session.add_all(credited(each, paid.get(each.member_id, 0)) for each in accounts)
                session.flush()
                session.expunge_all()

    return seconds(work) * count / sample


def credited(account: Opening, contribution: int) -> Closing:
    invested = account.balance + contribution
    interest = int((invested * RATE).to_integral_value(ROUND_HALF_EVEN))
    return Closing(
        member_id=account.member_id,
        opening=account.balance,
        contribution=contribution,
        interest=interest,
        balance=invested + interest,
    )
