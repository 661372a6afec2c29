"""The column that every file about members starts from."""

from meitheal.files.headers import Column

MEMBER = Column(
    "member",
    "reference",
    "member id,member no,member number,member ref,member reference,membership number,reference,"
    "ref,id,employee id,employee no,employee number,employee ref,staff id,staff no,staff number,"
    "payroll number,ppsn,pps number,ni number,nino",
    fallbacks="employee code,member code,payroll id,personnel number,personalnummer,matricule",
    loose="reference,ref,id",
)
