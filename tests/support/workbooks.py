import io
from datetime import date

import xlsxwriter
import xlwt


def xlsx(**sheets):
    file = io.BytesIO()
    options = {"strings_to_formulas": False, "default_date_format": "dd/mm/yy"}
    with xlsxwriter.Workbook(file, options) as workbook:
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()


def xls(**sheets):
    file, workbook = io.BytesIO(), xlwt.Workbook()
    as_date = xlwt.easyxf(num_format_str="dd/mm/yy")
    for name, rows in sheets.items():
        sheet = workbook.add_sheet(name)
        for number, row in enumerate(rows):
            for position, cell in enumerate(row):
                sheet.write(number, position, cell, *[as_date] * isinstance(cell, date))
    workbook.save(file)
    return file.getvalue()
