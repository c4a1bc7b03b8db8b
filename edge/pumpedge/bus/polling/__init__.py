"""Asking the devices for their registers. All of it runs on MicroPython too.

`plan` joins the points into blocks. At each poll, `poller` sends the requests that the `schedule`
allows, and has `padding` check the joined ones. Each bus's `master` sends one request at a time,
and waits for as long as `timing` and `timeouts` say. It asks again while a reply could be an
`overdue` one.
"""
