"""The replay: a web page that shows a run round by round.

While a run is played, the `recorder` turns some of its rounds into `frames`, and keeps them in a
`recording`. Afterwards, `content` turns that into JSON, and `page` puts the JSON into one HTML file
together with the scripts in `web/`. For the lab, `live` supplies the same JSON during the run.
"""
