"""The words in the names of columns, by what they say of a column. No rule rests on them alone."""


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _pairs(text: str) -> list[tuple[str, str]]:
    return [(one, other) for one, _, other in (pair.partition("/") for pair in text.split())]


ENDS = [
    *[(start, end) for start in ("src", "source") for end in ("dst", "dest", "destination", "target")],
    *_pairs("""
    src/tgt src/trg source/sink from/to start/end origin/destination origin/dest orig/dest head/tail
    sender/receiver sender/recipient caller/callee payer/payee citing/cited follower/followee
    follower/followed parent/child
"""),
]
"""Source and target. Two cells that differ so are a header."""
WEAK_ENDS = _pairs("1/2 a/b u/v i/j left/right row/col")
"""They name the ends in a header, but do not prove that a row is one."""
PARTIES = _pairs("""
    client/server buyer/seller exporter/importer lender/borrower debtor/creditor debit/credit winner/loser
    home/away employee/manager supplier/customer shipper/consignee reporter/partner originator/beneficiary
    ego/alter attacker/victim subject/object bait/prey pickup/dropoff departure/arrival dep/arr
    started/ended orig/resp local/remote first/second x/y 0/1
""")
"""Two that take part in an edge. They are the ends only if the values agree."""
SENDERS = _set("sender payer payor remitter originator ordering drawer spender")
RECEIVERS = _set("receiver recipient payee beneficiary remittee")
"""These two tell which way an edge runs, even where the names of its ends do not pair up."""

FILLERS = _set("id ids nid n node vertex")
KEYS = _set("id ids idx index key no nr num number code uuid guid pk fk ref")
"""The column identifies something, and so measures nothing."""
KINDS = _set("type kind")
TIMES = _set("time date datetime timestamp ts year month week day hour epoch")
AMOUNTS = _set("""
    amount amt count cnt value total sum score rating strength freq frequency volume quantity qty flow bytes
    packets pkts duration seconds minutes distance similarity capacity cost price
""")
"""What may well be a weight."""
MEASURES = (TIMES | AMOUNTS) | _set("""
    lat latitude lon lng long longitude x y z alt altitude elevation port size len length offset pos
    position balance fee rate rank age degree ttl delay km miles population weight
""")

AGENTS = _set("""
    user usr u customer cust client author actor person people member account acct buyer seller student
    teacher patient doctor employee player voter reviewer viewer visitor listener reader shopper driver
    rider passenger investor director developer donor subscriber owner
""")
THINGS = _set("""
    item i product prod sku asin isbn movie film show anime game app book paper article page post video
    photo image song track album artist playlist tag hashtag topic category genre keyword word term doc
    document group club team board committee community forum subreddit thread channel server event course
    class school merchant store shop business restaurant hotel venue place location poi brand company firm
    order basket invoice session device card ad campaign job skill project repo repository question recipe
    ingredient drug disease bill listing content news tweet comment review lecture exam quiz lesson task
    ticket asset stock fund patent journal conference university hospital clinic compound pathway symptom
    diagnosis species plant habitat site language feature concept gene
""")
VERTICES = (AGENTS | FILLERS) | _set("""
    ip addr address host url domain page article paper doc email phone name wallet station stop airport gene
    protein word entity item product
""")
"""What is more often a vertex than a trait of one."""
RELATIVES = _set("""
    friend neighbor neighbour contact peer partner counterparty beneficiary other another by manager boss
    supervisor spouse father mother ancestor descendant reference ref citation link dependency next prev
    previous successor predecessor related similar reply mention retweet match duplicate opponent connection
    coauthor colleague alter new old
""")
"""Another of the same kind."""

TOTALS = ("total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "totaal", "totale", "итого")
"""What a spreadsheet's last row is called."""
