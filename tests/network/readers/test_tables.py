import pytest

LINKS = "from,to,latency\nKöln Süd,NA,1.5 + 2x^2\nNA,7,0.5\n"
DEMAND = "origin,destination,demand\nKöln Süd,7,2.5\nNA,7,1200\n"
MATRIX = ",NA,7\nKöln Süd,,2.5\nNA,0,1200\n"
ONE = "from,to,latency\n1,2,x\n"


def german(text):
    return text.replace(",", ";").replace(".", ",")


SAVED = {
    "plain": lambda text: text,
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "german excel": lambda text: german(text).replace("\n", "\r\n").encode("utf-8-sig"),
    "separator line": lambda text: "sep=;\n" + german(text),
    "title": lambda text: 'Roads, and "trips,,\nmade in 2024\n,,\n' + text,
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "empty columns": lambda text: text.replace("\n", ",,\n"),
    "padded": lambda text: text.replace(",", " ,  "),
    "quoted": lambda text: '"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "remarks": lambda text: "```\n# a remark\n" + text + "# another\n```\n",
    "decomposed": lambda text: text.replace("ö", "o\u0308").replace(" S", "\u00a0S\u200b"),
    "full width": lambda text: text.replace("2.5", "２．５").replace("1.5", "１．５"),
}


@pytest.mark.parametrize("demand", [DEMAND, MATRIX], ids=["rows", "matrix"])
@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_ways_of_saving_give_the_same_instance(read, links, pairs, save, demand):
    instance = read(save(LINKS), save(demand))
    assert instance.network.nodes == ("Köln Süd", "NA", 7)
    assert links(instance) == [("Köln Süd->NA", "1.5 + 2x^2"), ("NA->7", "0.5")]
    assert pairs(instance) == {"Köln Süd->7": 2.5, "NA->7": 1200}


@pytest.mark.parametrize(
    "table",
    [
        "LATENCY,Target,Source\n2 + x^2,2,1",
        "LINK,A,B,a0,a1,a2\n0,1,2,2,,1",
        ",u,v,a2,a0\n0,1,2,1,2",
        "From Node,To Node,Free-flow time (min),Capacity [veh/h],alpha,beta\n1,2,2,1,0.5,2",
        "b,A,B,fft,cap,power\n0.5,1,2,2,1,2",
        "A,B,fft,cap,b,power\n1,2,2,1,0.5,2",
        "# tail head latency\n1  2   2+x^2",
        'from,to,id,remark,latency\n# one,,two\n1,2,7,"long,\nwide, flat, new",2+x^2',
        "from|to|latency|remark\n1|2|2+x^2",
        'from,to,remark,latency\n1,2,"two\nlines",2+x^2',
    ],
)
def test_link_headers(read, links, table):
    assert links(read(table)) == [("1->2", "2 + x^2")]


@pytest.mark.parametrize(
    "table",
    [
        "O,D,Ton\n1,2,3",
        "Trips,To,From\n3,2,1",
        "origin,destination,flow\n1.0,2.0,3",
        "origin,destination,demand,time\n1,2,3,45",
        "origin,1,2\n1,0,3\n2,0,0",
        "O/D,2\n1,3",
        ",1,2\n2,,\n1,,3",
        "Morning peak,1,2\n1,0,3\n2,0,0",
        '"1","2"\n"1",0,3\n"2",0,0',
        "\t1\t2\t3\n1\t0\t3\t0",
    ],
)
def test_demand_headers(read, pairs, table):
    assert pairs(read(ONE, table)) == {"1->2": 3}


def test_a_matrix_may_have_nodes_named_like_columns(read, pairs):
    assert pairs(read("from,to,latency\nA,B,x", ",A,B\nA,0,3\nB,0,0")) == {"A->B": 3}
    assert pairs(read("u,v,latency\nto,from,x", ",from,to,amount\nfrom,,,\nto,3,,")) == {
        "to->from": 3
    }


def test_columns_can_be_named(read, links, pairs):
    names = {"from": "von", "to": "nach", "free_flow_time": "Zeit", "demand": "Fahrten"}
    instance = read(
        "von,nach,Zeit,capacity,latency\n1,2,2,10,99", "o,d,Fahrten\n1,2,3", attributes=names
    )
    assert (links(instance), pairs(instance)) == ([("1->2", "2 + 0.3(x/10)^4")], {"1->2": 3})
    assert instance.notes[0].endswith("roads: These columns are not used: latency.")
    assert instance.notes[1:] == (
        "Where it is not given, B is taken as 0.15.",
        "Where it is not given, the power is taken as 4.",
    )


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"latncy": "a"}, "Unknown attribute 'latncy'. Did you mean 'latency'?"),
        ({"latency": "latenc"}, "line 1: Nothing is called 'latenc', which was given for latency"),
        ({"toll": "fee"}, "line 1: Nothing is called 'fee', which was given for toll"),
        ({"demand": "cars"}, "line 1: Nothing is called 'cars', which was given for demand"),
        ({"x": "east"}, "No node has the coordinates"),
    ],
)
def test_wrongly_named_columns(refusal, attributes, message):
    assert message in refusal(ONE, attributes=attributes)


@pytest.mark.parametrize(
    ("separator", "cells", "amounts"),
    [
        (",", ["1.234", "5"], [1.234, 5]),
        (",", ['"1,234"', "2.5"], [1234, 2.5]),
        (",", ['"1,234"', '"2,5"'], [1.234, 2.5]),
        (",", ['"1,234"', '"1,234,567"'], [1234, 1234567]),
        (";", ["1.234", "0,125"], [1234, 0.125]),
        (";", ["1.234", "2.5"], [1.234, 2.5]),
        (";", ["1.234,5", "1 234,5"], [1234.5, 1234.5]),
        ("\t", ["1'234", "1,5E+03"], [1234, 1500]),
    ],
)
def test_decimal_and_thousands_marks(read, separator, cells, amounts):
    rows = [["o", "d", "demand"], *(["1", "2", cell] for cell in cells)]
    assert read(ONE, "\n".join(map(separator.join, rows))).demand.tolist() == amounts


def test_the_columns_of_links_settle_each_others_numbers(read, links):
    assert links(read("u;v;a0;a1\n1;2;1.234;0,5")) == [("1->2", "1234 + 0.5x")]


def test_a_number_that_others_settle_is_noted(read):
    notes = read(ONE, "o;d;demand\n1;2;1.234\n2;2;0,5").notes
    assert notes[0].endswith("1.234 is read as 1234, as other numbers have ',' for decimals.")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('o,d,demand\n1,2,"1,234"', "wishes, line 2: The number 1,234 could be 1234 or 1.234."),
        ("o;d;demand\n1;2;1.234", "line 2: The number 1.234 could be 1234 or 1.234."),
        ("o;d;demand\n1;2;1,234\n1;2;1.5\n1;2;1,5", "line 2: The number 1,234 could be"),
        ("o,d,demand\n1,2,1,234", "line 2: The header has 3 fields, but this row has 4."),
        ("o,d,demand\n1,2,3\n1,2", "line 3: The header has 3 fields, but this row has 2."),
        ("o,d,demand\n1,2,", "line 2: The demand is empty."),
        ("o,d,demand\n1,2,NaN", "line 2: The demand must be a finite number, not 'NaN'."),
        ("o,d,demand\n1,2,3\nTotal,,3", "line 3: A node's name is empty. If this is a row of"),
        ("o,d,demand\n1,1.23457E+11,3", "line 2: The node 1.23457E+11 looks like a long id"),
        ("o,d,demand\n1,\x1b[32m2,3", "line 2: The node '\\x1b[32m2' has control characters"),
        ('o,d,demand,note\n1,2,3,"a\n1,2,4,b\n', "line 2: A quotation mark is not closed."),
        ("o,d,trips,amount\n1,2,3,4", "line 1: Both 'trips' and 'amount' could be the demand."),
        ("origin,destination,cars\n1,2,3", "line 1: Pairs need a demand (--attribute demand="),
        ("o,d,demand\n", "wishes: There is no demand to route."),
        ("o,d,demand\n1,2,1e308\n1,2,1e308", "The total demand is too large"),
        ("destination,1,2\n1,0,0\n2,3,0", "line 1: A matrix must have the origins down its side"),
        (",1,2\n1,0,3\n2,0", "line 3: The header has 3 fields, but this row has 2."),
        (",1,2\n1,0,-3", "line 2: The demand from 1 to 2 must be a finite number of at least 0"),
        ("1,2,3\n2,1,4", "Cannot tell what"),
        ("1,2,3\n,2,1\n1,4,0", "Cannot tell what"),
        ("", "wishes is empty."),
    ],
)
def test_broken_demand(refusal, table, message):
    assert message in refusal(ONE, table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("from;to;latency\n1;2;1,500x", "roads, line 2: The number 1,500 could be 1500 or 1.500."),
        ("from,to,latency\n1,2,__import__('os')", "line 2: Cannot read the latency"),
        ("from,to,latency\n1,2,", "line 2: The link has no latency."),
        ("from,to,a0,a1\n1,2,1", "line 2: The header has 4 fields, but this row has 3."),
        ("from,to,fft\n1,2,1", "line 2: The link has a free-flow time but no capacity."),
        ("from,to,time,capacity\n1,2,1,9", "these have from, to, time, capacity."),
        ("from,to,from,latency\n1,2,3,1", "line 1: The columns from and to must be there only"),
        ("From\tTo\tVolume\tCost\n1\t2\t5\t6", "roads holds link flows, not a network."),
        ("from,to,latency\n", "roads has no links."),
    ],
)
def test_broken_links(refusal, table, message):
    assert message in refusal(table)


def test_names_that_are_not_plain_numbers_stay_text(read):
    instance = read("from,to,latency\n1,2,1\n007,1e+05,1\n1.10,1.1,1\nnan,#3,1\n#3,-4,1")
    assert instance.network.nodes == (1, 2, "007", 100000, "1.10", "1.1", "nan", "#3", -4)


def test_a_repeated_pair_is_two_agents(read, pairs):
    instance = read(ONE, "o,d,demand\n1,2,3\n\n1,2,4")
    assert pairs(instance) == {"1->2": 3, "1->2#2": 4}
    assert "more than once, as on lines 2 and 4" in instance.notes[0]


def test_a_node_table_gives_positions_and_zones(read, refusal):
    network = read(ONE, nodes="name;id;lat;lon;through\nA;2;50,9;6,9;no\nB;1;1;2;").network
    assert network.positions.tolist() == [[2, 1], [6.9, 50.9]]
    assert network.through.tolist() == [True, False]
    assert "line 3: The node 1 was given before" in refusal(ONE, nodes="node,x,y\n1,0,0\n1,0,1")
    assert "has none of the network's nodes" in refusal(ONE, nodes="node,x,y\n9,0,0")


@pytest.mark.parametrize(
    "table",
    [
        "Init\tTerm\ttail\thead\tlatency\n\t7\t7\t1\t2\t5\n\t7\t7\t2\t3\t6",
        "tail\thead\tlatency\t;\n\t1\t2\t5\t;\n\t2\t3\t6\t;",
        "tail\thead\tlatency\n\t\t1\t2\t5;\n\t\t2\t3\t6;",
        "tail\thead\tlatency\t\n1\t2\t5\n\t2\t3\t6",
        "\ttail\thead\tlatency\n\t\t1\t2\t5\n\t\t2\t3\t6",
        "link\ttail\thead\tlatency\tremark\n\t8\t1\t2\t5\t\n\t9\t2\t3\t6\t",
        "link\ttail\thead\tlatency\n\t1\t2\t5\n\t2\t3\t6",
        "\ttail\thead\tlatency\n0\t1\t2\t5\n1\t2\t3\t6",
        "tail head latency ;\n  1 2 5 ;\n  2 3 6;",
    ],
)
def test_indented_rows_and_closing_semicolons(read, links, pairs, table):
    instance = read(table, "o\td\ttrips\n\t1\t3\t4")
    assert (links(instance), pairs(instance)) == ([("1->2", "5"), ("2->3", "6")], {"1->3": 4})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("u\tv\tlatency\tbuilt\n1\t2\t5\t7\n\t3\t6\t7", "line 3: A node's name is empty"),
        ("link\tu\tv\tlatency\t\n\t1\t2\t5\t7", "line 2: The header has 4 fields, but this row"),
        ("\tu\tv\tlatency\tbuilt\n1\t2\t5\t7", "line 1: The header begins with a tab"),
        ("u,v,latency\n,1,2,5", "It begins with a separator, and the header does not."),
    ],
)
def test_cells_are_not_moved_if_a_tab_may_be_an_empty_cell(refusal, table, message):
    assert message in refusal(table)


@pytest.mark.parametrize(("end", "last"), [("", "a;"), (";", "a")])
def test_a_semicolon_ends_a_name_unless_it_ends_every_row(read, end, last):
    instance = read(f"latency\tfrom\tto\n5\t1\t2{end}\n7\t2\ta;\n")
    assert instance.network.nodes == (1, 2, last)
