// Compiled against the types that openapi-typescript generated.
import type { operations } from "./meitheal";

type Json<Part> = Part extends { content: { "application/json": infer Body } } ? Body : never;
type Sent<Name extends keyof operations> = Json<operations[Name]["requestBody"]>;
type Declared = Json<operations["declare_month"]["responses"][201]>;

// A field that has a default may be left out.
export const terms: Sent<"create_scheme"> = { start_month: "2026-01", buffer: { enabled: false } };
export const study: Sent<"queue_study"> = { kind: "simulation", market: { model: "lognormal" } };
export const payroll: Sent<"post_contributions"> = { items: [{ member: "A", earnings: "1.00" }] };
export const rate = (month: Declared): string | null => month.declared_return;

// These would compile if the types had decayed to `any`.
// @ts-expect-error: a cashflow needs its benefits
export const incomplete: Sent<"post_cashflow"> = { contributions: "1000.00" };
// @ts-expect-error: there is no such kind of study
export const unknown: Sent<"queue_study"> = { kind: "guess" };
// @ts-expect-error: booked money is a decimal string
export const amount = (month: Declared): number | null => month.smoothed_value;
