"""The words of headers, so that their many spellings can be compared."""

import re
import unicodedata
from functools import lru_cache

# Each meaning, and its other spellings: in lower case, with no accents and no spaces. A plural or
# a possessive needs no entry, and nor do words that are run together.
_MEANINGS = {
    # Who.
    "member": "mitglied membre adherent deelnemer afiliado",
    "employee": "ee emplee worker staff arbeitnehmer mitarbeiter salarie salariale werknemer "
    "medewerker empleado trabajador dipendente",
    "employer": "er empr emplr company arbeitgeber employeur patronale patronal werkgever "
    "empleador empresa datore",
    "state": "government govt staat etat",
    "number": "no num nr nummer numero",
    "reference": "ref",
    "male": "man men mann manner maenner mannlich maennlich homme masculin masculino hombre varon "
    "varones mannen maschi uomini homens mezczyzni maend menn miehet fir",
    "female": "woman women frau frauen weiblich femme feminin femenino feminino mujer mujeres "
    "vrouw vrouwen femmine donne mulheres kobiety kvinnor kvinder kvinner naiset mna",
    "sex": "gender geschlecht sexe sexo sesso geslacht kon",
    # What.
    "contribution": "contrib contr cont contribn ctrb deduction beitrag beitrage beitraege anteil "
    "cotisation bijdrage premie aportacion aportaciones contribucion contributo contributi",
    "earning": "verdienst entgelt remuneration",
    "salary": "salaries gehalt salaire salaris salario sueldo stipendio",
    "wage": "lohn loon",
    "gross": "brutto brut bruto lordo",
    "pensionable": "pens pensioengevend superannuable reckonable",
    "amount": "amt betrag montant bedrag importe importo",
    "percent": "pct perc percentage prozent",
    "thousands": "000 thousand 000s million",
    "net": "netto neto takehome",
    "levy": "prsi nic paye usc nationalinsurance socialsecurity",
    "extra": "overtime bonus avc additional voluntary",
    "return": "rendement",
    "interest": "zins zinsen zinssatz leitzins interet interes interesse rente ranta",
    "rate": "taux tasa tasso tipo satz",
    "mortality": "death dying sterbe mortalite deces mortalidad sterfte",
    "probability": "probabilities prob wahrscheinlichkeit quotient probabilite probabilidad kans",
    "survivor": "uberlebende survivant supervivientes",
    # When.
    "current": "thisperiod thispayperiod thismonth thisrun thispay tp ptd mtd periodtodate "
    "monthtodate currentperiod currentmonth inperiod forperiod fortheperiod forthemonth permonth "
    "monthly monatlich laufend mensuel dumois mensual maandelijks",
    "cumulative": "ytd sofar yeartodate todate td thisyear taxyeartodate cum cumul cumule cumulee "
    "kumuliert aufgelaufen jahreswerte jahressumme cumulatief acumulado runningtotal",
    "yearly": "annual annualised annualized pa perannum peryear ayear jahrlich jahres annuel "
    "annuelle paran anual annuo jaarlijks perjaar",
    "previous": "prev prior lastyear lastmonth lastperiod vorjahr vormonat precedent",
    "date": "datum fecha",
    "month": "monat mois maand mes mese",
    "period": "periode periodo zeitraum",
    "year": "jahr annee ano anno jaar",
    "end": "ending ended",
    "start": "starting beginning",
    "birth": "geburt naissance geboorte nacimiento nascita",
    "age": "alter lebensalter altersjahr edad eta leeftijd idade alder ika wiek vek aois varsta "
    "возраст 年齢 年龄",
}
# These have one spelling. They are listed so that they can be told apart when run together.
_OTHERS = (
    "pay payroll payment pension qualifying basic total non id code line payslip paid due top up "
    "week tax ni record type balance opening account value market price index yield close qx qy "
    "lx ly"
)
_FILLERS = frozenset(["of", "the", "for", "in", "de", "du", "des", "di", "der", "van", "s"])
_MEANING_OF = {word: word for word in (*_OTHERS.split(), "of")} | {
    spelling: meaning
    for meaning, spellings in _MEANINGS.items()
    for spelling in (meaning, *spellings.split())
}
_LONGEST_PHRASE = 4
_LONGEST_WORD = 60

# Units that change nothing. "(000s)" and "(YTD)" do, so a header with them is not recognised.
_CURRENCIES = "eur|gbp|usd|aud|nzd|cad|chf|jpy|sek|nok|dkk|pln|czk|inr|zar|euros?"
_HARMLESS = re.compile(rf"\((?:in )?(?:[€£$¥%]|[dmy/. -]{{4,}})\)|\b(?:in )?(?:{_CURRENCIES})\b")


@lru_cache(maxsize=4096)
def plain(header: str) -> str:
    """Without case, accents, spaces, punctuation or a currency."""
    return re.sub(r"[\W_]", "", _HARMLESS.sub("", _folded(header)))


@lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    """Both "Employer's Contribs" and "ERCONTRIBUTION" give employer and contribution."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200]).replace("%", " percent ")
    text = _HARMLESS.sub(" ", _folded(text.replace("#", " number ").replace("_", " ")))
    left, found = re.findall(r"[^\W_]+", text), list[str]()
    while left:
        phrases = range(min(_LONGEST_PHRASE, len(left)), 1, -1)
        length = next((count for count in phrases if "".join(left[:count]) in _MEANING_OF), 1)
        word, left = "".join(left[:length]), left[length:]
        found += _meanings(word) or [word.removesuffix("s") if len(word) > 3 else word]
    return tuple(word for word in found if word not in _FILLERS)


def is_known(word: str) -> bool:
    return word in _MEANING_OF


def _folded(header: str) -> str:
    text = unicodedata.normalize("NFKD", header[:200].casefold())
    return "".join(letter for letter in text if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def _meanings(run: str) -> tuple[str, ...]:
    """Splits a run of letters into known words, longest first. Empty if any part is unknown."""
    for end in range(len(run) if len(run) <= _LONGEST_WORD else 0, 1, -1):
        if meaning := _MEANING_OF.get(run[:end]):
            for rest in (run[end:], run[end:].removeprefix("s")):
                if not rest or _meanings(rest):
                    return (meaning, *_meanings(rest))
    return ()
