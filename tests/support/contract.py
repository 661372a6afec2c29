"""What a program written against one OpenAPI contract would find broken in another."""

CEILINGS, FLOORS = (
    ("maximum", "exclusiveMaximum", "maxLength", "maxItems"),
    ("minimum", "exclusiveMinimum", "minLength", "minItems"),
)


def breaks(old, new):
    found, seen = [], set()

    def resolved(contract, schema):
        while "$ref" in schema:
            schema = contract["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        return schema

    def choices(contract, schema):
        schema = resolved(contract, schema)
        listed = schema.get("anyOf") or schema.get("oneOf")
        return [each for part in listed for each in choices(contract, part)] if listed else [schema]

    def differences(was, now, is_request, where):
        """Every request that was taken is still taken; every reply that was given keeps its shape."""
        for before in choices(old, was):
            if (id(before), id(now), is_request) not in seen:
                seen.add((id(before), id(now), is_request))
                each = [
                    list(compare(before, after, is_request, where)) for after in choices(new, now)
                ]
                seen.remove((id(before), id(now), is_request))
                yield from min(each, key=len)
        kinds = [
            {
                each.get("type") if isinstance(each.get("type"), str) else None
                for each in choices(*pair)
            }
            for pair in ((old, was), (new, now))
        ]
        if not is_request and kinds[1] - kinds[0]:
            yield f"{where}: may be of another type"

    def compare(was, now, is_request, where):
        was, now = ({"default": s["x-default"]} | s if "x-default" in s else s for s in (was, now))
        for name in ("type", "const", *(("pattern", "default") if is_request else ())):
            if was.get(name) != now.get(name) and (name in now or not is_request):
                yield f"{where}: {name} changed"
                return
        if "enum" in now and not set(was.get("enum", [object()])) <= set(now["enum"]):
            yield f"{where}: a value is gone"
        needed, needs = set(was.get("required", [])), set(now.get("required", []))
        for name in needs - needed if is_request else needed - needs:
            yield f"{where}.{name}: {'now' if is_request else 'no longer'} required"
        for name in (*CEILINGS, *FLOORS) if is_request else ():
            if name in now and (
                name not in was or (now[name] - was[name]) * (1 if name in FLOORS else -1) > 0
            ):
                yield f"{where}: {name} is tighter"
        if "items" in was:
            yield from differences(was["items"], now.get("items", {}), is_request, where)
        yield from members(was.get("properties", {}), now.get("properties", {}), is_request, where)

    def members(was, now, is_request, where):
        for name, part in was.items():
            if name not in now:
                yield f"{where}.{name}: gone"
            else:
                yield from differences(part, now[name], is_request, f"{where}.{name}")

    for path, methods in old["paths"].items():
        for method, was in methods.items():
            where, now = f"{method} {path}", new["paths"].get(path, {}).get(method)
            if now is None or was.get("x-role") != now.get("x-role"):
                found.append(f"{where}: gone, or needs another role")
                continue
            found += compare(parameters(was), parameters(now), True, where)
            found += members(
                bodies(was.get("requestBody")), bodies(now.get("requestBody")), True, where
            )
            for status, reply in was["responses"].items():
                kept = now["responses"].get(status, {})
                found += members(bodies(reply), bodies(kept), False, f"{where} {status}")
                found += (f"{where}: {code} is gone" for code in codes(reply) - codes(kept))
    return found


def parameters(operation):
    listed = operation.get("parameters", [])
    return {
        "properties": {each["name"]: each["schema"] for each in listed},
        "required": [each["name"] for each in listed if each.get("required")],
    }


def bodies(part):
    return {
        kind: media.get("schema", {}) for kind, media in (part or {}).get("content", {}).items()
    }


def codes(reply):
    return {
        line.split("`")[1]
        for line in reply.get("description", "").splitlines()
        if line.startswith("- `")
    }
