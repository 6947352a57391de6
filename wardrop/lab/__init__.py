"""The lab: a web page with the replay's panels and with controls, on a running simulation.

A click travels from the page (`web/`) to `server`, which hands it to the main thread through the
`job_queue`. There `session` handles it. A click that alters the simulation is one of the `changes`,
and is applied to the current `branch`. `settings` reports the resulting state of the controls.
"""
