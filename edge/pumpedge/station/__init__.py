"""From a station file to checked settings.

`files` finds and reads the file. `keys` lists what it may hold, in the vocabulary of `schema` and
`key_checks`, and `settings` gives the types of the result. `consistency` then applies the rules
that span several keys, from `wiring` (with `buses`, `devices`, `register_tables` and
`no_value_codes`), `sensors`, `ratings`, `force_main` and `brokers`, and adds the `fingerprint`.
`writing` turns tables back into TOML.
"""
