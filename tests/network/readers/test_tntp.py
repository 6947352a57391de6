import numpy as np
import pytest

NET = """<NUMBER OF ZONES> 2
<NUMBER OF LINKS> 2
<END OF METADATA>
~ from to capacity length time b power speed toll type ;
\t1\t3\t100\t7\t2\t0.5\t4\t50\t0\t1\t;
\t3\t2\t200\t5\t4\t0.25\t1\t50\t0\t1\t;
"""
TOLLED = NET.replace("\t50\t0\t", "\t50\t10\t", 1)
LINKS = [("1->3", "2 + (x/100)^4"), ("3->2", "4 + (x/200)")]
TRIPS = """<TOTAL OD FLOW> 10.5
<END OF METADATA>
Origin 1
  1 : 4.0;  2 : 6.0;
  3 : 0.5;
Origin 2
"""
SPELLINGS = {
    "plain": lambda text: text,
    "no semicolons": lambda text: text.replace(";", ""),
    "touching semicolons": lambda text: text.replace("\t;", ";").replace(" : ", ":"),
    "spaces": lambda text: text.replace("\t", " \t "),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "comments": lambda text: "~ a: b\n" + text.replace("\n", " ~ note\n~ Origin 9\n\n"),
    "text after the metadata": lambda text: text.replace("DATA>", "DATA> made in 1999"),
    "cyrillic comment": lambda text: ("~ Дороги и поездки\n" + text).encode(),
    "wrong header": lambda text: text.replace("capacity length time", "time capacity"),
    "lower case": str.lower,
    "no tags": lambda text: text.partition("DATA>\n")[2],
    "absurd counts": lambda text: "<NUMBER OF NODES> 999999999999999\n" + text,
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings_give_the_same_instance(read, links, pairs, spell):
    instance = read(spell(NET), spell(TRIPS))
    assert links(instance) == LINKS
    assert pairs(instance) == {"1->2": 6, "1->3": 0.5}
    assert instance.network.through.all()
    assert instance.notes == ("4 trips end where they start and are not routed.",)


def test_weights_come_from_the_user_or_else_from_tags(read):
    tagged = "<TOLL FACTOR> 0.5\n<DISTANCE FACTOR> 2\n" + TOLLED
    assert read(tagged).network.free_flow.tolist() == [2 + 5 + 14, 4 + 10]
    instance = read(tagged, toll_weight=0)
    assert instance.network.free_flow.tolist() == [2 + 14, 4 + 10]
    assert instance.notes == ("The weight 0 is used in place of the <TOLL FACTOR> 0.5.",)


@pytest.mark.parametrize(
    ("in_network", "options", "times"),
    [
        ("", {}, [2 + 30 + 7, 4 + 5]),
        ("<TOLL FACTOR> 0.5\n", {}, [2 + 30 + 7, 4 + 5]),
        ("", {"toll_weight": 1}, [2 + 10 + 7, 4 + 5]),
    ],
)
def test_weights_in_the_trips_go_before_the_networks(read, in_network, options, times):
    trips = "<TOLL FACTOR> 3\n<DISTANCE FACTOR> 1\n" + TRIPS
    assert read(in_network + TOLLED, trips, **options).network.free_flow.tolist() == times


def test_weights_in_the_trips_apply_to_any_network(read):
    instance = read("from,to,latency,toll\n1,2,1,5", "<TOLL FACTOR> 3\nOrigin 1\n2 : 1;")
    assert instance.network.free_flow.tolist() == [16]


def test_other_tags_are_listed(read):
    instance = read("<AUTHOR> me\n<DEMAND MULTIPLIER> 2\n" + NET, "<Year> 1999\n" + TRIPS)
    assert instance.notes[0].endswith("These tags are not used: <AUTHOR>, <DEMAND MULTIPLIER>.")
    assert instance.notes[1].endswith("wishes: These tags are not used: <YEAR>.")
    assert instance.total_demand == 6.5


def test_a_foreign_letter_outside_comments_is_refused(refusal):
    assert "line 6: The capacity must be" in refusal(NET.replace("200", "двести").encode())


def test_a_toll_may_be_negative_but_a_cost_may_not(read, refusal):
    subsidised = TOLLED.replace("\t10\t", "\t-10\t")
    assert read(subsidised, toll_weight=0.1).network.free_flow[0] == 1
    assert "line 5: A latency must be finite and not negative" in refusal(subsidised, toll_weight=1)
    assert "toll weight must be a finite number" in refusal(NET, toll_weight=-1)


@pytest.mark.parametrize("total", ["10.5", "21", "10.50001"])
def test_demand_multiplier(read, pairs, total):
    instance = read(NET, "<DEMAND MULTIPLIER> 2\n" + TRIPS.replace("10.5", total))
    assert pairs(instance) == {"1->2": 12, "1->3": 1}
    assert "Demand is scaled by the <DEMAND MULTIPLIER> of 2." in instance.notes


def test_odd_but_sound_links(read, links):
    net = "1 2 0 0 3 0 0\n1 2 1 0 1 4e-71 2\n2 2 1 0 0 1 1\n002 2146237932 1 0 1 1 0\n"
    assert links(read(net)) == [
        ("1->2#0", "3"),
        ("1->2#1", "1 + 4e-71x^2"),
        ("2->2", "0"),
        ("2->2146237932", "2"),
    ]


@pytest.mark.parametrize("header", ["", "Node\tX\tY\t;\n", "node x y\n"])
def test_node_files(read, header):
    instance = read(NET, nodes=header + "2 \t5 \t \t-6.5 ;\n1\t1\t2\t;\n99 0 0\n")
    np.testing.assert_equal(instance.network.positions, [[1, 2], [np.nan, np.nan], [5, -6.5]])
    assert instance.notes[-1].endswith("places has no coordinates for 1 of 3 nodes.")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\t4\t0.25", "\t\t0.25", "roads, line 6: This link has 9 fields, but that on line 5 has"),
        ("\t0.25\t1\t50\t0\t1\t;\n", "", "line 6: A link needs 7 fields"),
        (
            "\t4\t0.25",
            "\tinf\t0.25",
            "line 6: The free-flow time must be a finite number, not 'inf",
        ),
        ("200", "0", "line 6: The capacity must be a finite number above 0"),
        ("200", "1,200", "line 6: The capacity must be a finite number, not '1,200'"),
        ("0.25", "-0.25", "line 6: B must be a finite number of at least 0"),
        ("\t3\t2", "\t3.5\t2", "line 6: A node must be a whole number, not '3.5'"),
        ("LINKS> 2", "LINKS> 3", "roads has 2 links, but its <NUMBER OF LINKS> is 3"),
        ("LINKS> 2", "LINKS> 99999999999999", "is 99,999,999,999,999"),
        ("LINKS> 2", "LINKS> two", "line 2: The <NUMBER OF LINKS> must be a finite number"),
        ("LINKS> 2", "LINKS 2", "line 2: The tag '<NUMBER OF LINKS 2' has no closing"),
        (";\n\t3", ";\t3", "line 5: A semicolon may only end a line"),
    ],
)
def test_broken_networks(refusal, old, new, message):
    assert message in refusal(NET.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  3 : 0.5;\n", "", "wishes has 10 trips, but its <TOTAL OD FLOW> is 10.5"),
        ("3 : 0.5", "3 : ", "line 5: Trips are written 'destination : amount;', not '3 : ;'"),
        ("0.5;", "0,5;", "line 5: The demand must be a finite number, not '0,5'"),
        ("6.0", "-6.0", "line 4: The demand from 1 to 2 must be a finite number of at least 0"),
        ("6.0", "nan", "line 4: The demand from 1 to 2 must be a finite number"),
        ("3 :", "8 :", "line 5: The network has no node 8, for the 0.5 trips from 1 to 8."),
        ("Origin 1\n", "", "line 3: Trips must follow a line such as 'Origin 1'"),
    ],
)
def test_broken_trips(refusal, old, new, message):
    assert message in refusal(NET, TRIPS.replace(old, new))


def test_a_zone_without_links_may_have_no_trips(read):
    assert len(read(NET, TRIPS + "Origin 8\n 1 : 0; 9 : 0.0;")) == 2


@pytest.mark.parametrize("attributes", [{"capacity": "length"}, {"power": "2"}])
def test_column_names_do_not_apply(refusal, attributes):
    assert "A TNTP network's columns go by position" in refusal(NET, attributes=attributes)


def test_tolls_need_a_weight(read, refusal):
    assert "line 5: The link has a toll. Give --toll-weight" in refusal(TOLLED)
    assert read(TOLLED, toll_weight=0).network.free_flow.tolist() == [2, 4]


def test_a_misspelt_tag_that_would_change_the_answer_is_refused(refusal):
    assert "line 1: The tag <FIRST THRU NODES> is unknown. Write <FIRST THRU NODE>" in refusal(
        "<FIRST THRU NODES> 3\n" + NET
    )
    assert "Write <DEMAND MULTIPLIER>" in refusal(NET, "<DEMAND MULTIPLYER> 2\n" + TRIPS)
