"""Ordinary files that could pass for another graph. Each gives the right one, at once or with the advice."""

import re
import shlex

import pyarrow as pa
import pytest

import densecut_spark as dc
from densecut_spark.errors import InputError


def edges(text):
    """`a-b:2 b-c:3` as a sorted list."""
    parts = (edge.replace("_", " ").partition(":") for edge in text.split())
    return sorted((*ends.split("-"), *([float(weight)] if weight else [])) for ends, _, weight in parts)


TRIANGLE, LETTERS, STAR = "1-2 2-3 3-1", "a-b b-c c-a", "1-2 1-3 1-4 2-3"
WEIGHTED = "a-b:5 b-c:7 c-a:9"
NUMBERS = "1,2\n2,3\n3,1\n"

HEADERS = [
    ("gene1,gene2\nTP53,MDM2\nMDM2,CDK4\n", "", "TP53-MDM2 MDM2-CDK4"),
    ("Protein1_ID,Protein2_ID\nP04637,Q00987\n", "", "P04637-Q00987"),
    ("addr1,addr2\n0x1f,0x2e\n0x2e,0x3d\n", "", "0x1f-0x2e 0x2e-0x3d"),
    ("ip1 ip2\n10.0.0.1 10.0.0.2\n10.0.0.2 10.0.0.3\n", "", "10.0.0.1-10.0.0.2 10.0.0.2-10.0.0.3"),
    ("_c0,_c1\nann,bob\nbob,cy\n", "", "ann-bob bob-cy"),
    ("V1,V2\nV1001,V1002\nV1002,V1003\n", "--header", "V1001-V1002 V1002-V1003"),
    ("v1,v2\nv11,v12\nv12,v13\nv13,v11\n", "--header", "v11-v12 v12-v13 v13-v11"),
    ("who,whom,2024\n1,2,5\n2,3,7\n3,1,9\n", "--src who --dst whom", TRIANGLE),
    ("giver,taker,2019\nann,bob,5\nbob,cy,7\n", "--header", "ann-bob bob-cy"),
    (
        "person,friend,relation\nann,bob,friend\nbob,cy,friend\n",
        "--src person --dst friend",
        "ann-bob bob-cy",
    ),
    ("ORG,DES\nOSL,ARN\nARN,HEL\nHEL,OSL\n", "--header", "OSL-ARN ARN-HEL HEL-OSL"),
    ("sha256_parent,sha256_child\n9f86,ab12\nab12,77aa\n", "", "9f86-ab12 ab12-77aa"),
    ("A,B\nC,D\nD,E\nE,C\n", "--header", "C-D D-E E-C"),
    ("2022,2023\n" + NUMBERS, "--header", TRIANGLE),
    ("3,3\n" + NUMBERS, "--header", TRIANGLE),
    ("0,1\nann,bob\nbob,cy\n", "", "ann-bob bob-cy"),
    ("0,1,2\na,b,5\nb,c,7\nc,a,9\n", "", WEIGHTED),
    (",0,1\n0,1,2\n1,2,3\n2,3,1\n", "", TRIANGLE),
    ("0,1\n17,23\n23,40\n", "--header", "17-23 23-40"),
    ("0,1,2\n0,1,0.5\n1,2,2.0\n2,3,1.5\n", "--header", "0-1:0.5 1-2:2 2-3:1.5"),
    ("#gene1\tgene2\tscore\nTP53\tMDM2\t0.5\nMDM2\tCDK4\t0.7\n", "", "TP53-MDM2 MDM2-CDK4"),
    ("# made today\n% node1 node2 weight day\n1 2 5 1\n2 3 7 1\n", "", "1-2:5 2-3:7"),
    ("#node1 node2 score\n1 2 5\n2 3 7\n", "", "1-2:5 2-3:7"),
    ("# made by hand\na b 5\nb c 7\nc a 9\n", "", WEIGHTED),
    ("Total,Shell\nShell,Eni\nEni,Total\n", "", "Total-Shell Shell-Eni Eni-Total"),
]
ENDS = [
    ("a,b,from_lat,to_lat\n1,2,0.5,1.5\n2,3,1.5,2.5\n3,1,2.5,0.5\n", "", TRIANGLE),
    ("doctor,colleague,start,end\na,b,2024-01-01,2024-02-01\nb,c,2024-01-05,2024-03-01\n", "", "a-b b-c"),
    ("sender,recipient,from,to\na,b,2001,2004\nb,c,2003,2009\n", "", "a-b b-c"),
    (
        "employee,firm,from,to\nann,acme,2001,2004\nbob,acme,2003,2009\n",
        "--src employee --dst firm",
        "ann-acme bob-acme",
    ),
    ("chrom,start,end,gene_a,gene_b\n7,100,250,a,b\n7,300,480,b,c\n", "--src gene_a --dst gene_b", "a-b b-c"),
    ("from_branch,to_branch,debtor,creditor\n1,2,a,b\n1,2,c,b\n", "--src debtor --dst creditor", "a-b c-b"),
    ("From Bank,Account,To Bank,Account.1\n1,a,2,b\n2,b,3,c\n", "--src Account --dst Account.1", "a-b b-c"),
    ("p,q,src_rtt,dst_rtt\na,b,12,40\nb,c,95,31\nc,a,64,29\n", "--src p --dst q", LETTERS),
    (
        "customer,merchant,from_currency,to_currency\na,x,EUR,USD\nb,y,USD,EUR\n",
        "--src customer --dst merchant",
        "a-x b-y",
    ),
    (
        "source,destination,from_user,to_user\nweb,app,a,b\nweb,app,c,d\n",
        "--src from_user --dst to_user",
        "a-b c-d",
    ),
    ("team1,team2,score1,score2\na,b,2,1\nb,c,0,0\n", "", "a-b b-c"),
    ("from_port,to_port,tons\nOslo,Kiel,5\nKiel,Riga,7\n", "", "Oslo-Kiel Kiel-Riga"),
    (
        "id.orig_h,id.orig_p,id.resp_h,id.resp_p\na,50001,b,80\nb,50002,c,443\n",
        "--src id.orig_h --dst id.resp_h",
        "a-b b-c",
    ),
    ("1700000000 1 2\n1700000020 2 3\n1700000040 3 1\n", "--src 2 --dst 3", TRIANGLE),
    ("2024-01-01,1,2\n2024-01-02,2,3\n2024-01-02,3,1\n", "--src 2 --dst 3", TRIANGLE),
    ("1,0.5,2\n2,1.5,3\n", "--src 1 --dst 3", "1-2 2-3"),
    ("e 1 2\ne 2 3\ne 3 1\n", "--src 2 --dst 3", TRIANGLE),
    ("origin,dest,maker,user\nCN,US,a,b\nCN,US,b,c\nCN,US,c,d\n", "--src maker --dst user", "a-b b-c c-d"),
    ("p,q,src_bytes,dst_bytes\na,b,-,40\nb,c,95,n/a\nc,a,64,lost\nb,a,1,2\n", "", LETTERS + " b-a"),
    ("importer,exporter,value\nb,a,5\nc,b,7\n", "", "a-b b-c"),
    ("p,q,n1,n2\na,b,3,4\nb,c,5,9\nc,a,6,2\n", "--src p --dst q", LETTERS),
    ("1,likes,2\n", "--src 1 --dst 3", "1-2"),
    ("beneficiary,remitter\n2,1\n3,2\n1,3\n", "", TRIANGLE),
    ("recipient_iban,payer_iban\nb,a\nc,b\n", "--header", "a-b b-c"),
    ("payee_no,drawer_no,fee\n2,1,0.5\n3,2,0.5\n", "--src drawer_no --dst payee_no", "1-2 2-3"),
    ("beneficiary_id,client_id,fee\n2,1,0.5\n3,2,0.5\n", "--src client_id --dst beneficiary_id", "1-2 2-3"),
]
PUNCTUATION = [
    ("[1, 2]\n[2, 3]\n[3, 1]\n", "", TRIANGLE),
    ("[(1, 2),\n (2, 3),\n (3, 1)]\n", "", TRIANGLE),
    ("{1, 2}\n{2, 3}\n{3, 1}\n", "", TRIANGLE),
    ("<1,2>\n<2,3>\n<3,1>\n", "", TRIANGLE),
    ("src,dst\n(1,2)\n(2,3)\n(3,1)\n", "", TRIANGLE),
    ("(np.int64(1), np.int64(2))\n(np.int64(2), np.int64(3))\n", "", "1-2 2-3"),
    ("('a', 'b', 5)\n('b', 'c', 7)\n('c', 'a', 9)\n", "", WEIGHTED),
    ('["a", "b"]\n["b", "c"]\n["c", "a"]\n', "", LETTERS),
    ("""('Lee, Ann', "O'Neil")\n("O'Neil", 'Bo (Jr)')\n""", "", "Lee,_Ann-O'Neil O'Neil-Bo_(Jr)"),
    ("('a', 'b', {'weight': 5})\n('b', 'c', {'colour': 'red', 'weight': 7})\n", "", "a-b:5 b-c:7"),
    ("((a,b),5)\n((b,c),7)\n((c,a),9)\n", "", WEIGHTED),
    ("('a', 'b')\t5\n('b', 'c')\t7\n('c', 'a')\t9\n", "", WEIGHTED),
    ("'a','b'\n'b','c'\n'c','a'\n", "", LETTERS),
    ("b'a' b'b'\nb'b' b'c'\nb'c' b'a'\n", "", LETTERS),
    ("1 2;\n2 3;\n3 1;\n", "", TRIANGLE),
    ("1,2;\n2,3;\n3,1;\n", "", TRIANGLE),
    ("1 -> 2\n2 -> 3\n3 -> 1\n", "", TRIANGLE),
    ("a->b\nb->c\nc->a\n", "", LETTERS),
    ('"a" -- "b";\n"b" -- "c";\n"c" -- "a";\n', "", LETTERS),
    ("Ann Lee → Bo\nBo → Cy Doe\n", "", "Ann_Lee-Bo Bo-Cy_Doe"),
    ("a -> b 5\nb -> c 7\nc -> a 9\n", "", WEIGHTED),
    ("a->b,5\nb->c,7\nc->a,9\n", "", WEIGHTED),
    ('"a" -> "b" [weight=5];\n"b" -> "c" [weight=7];\n', "", "a-b:5 b-c:7"),
    ("1,\t2\n2,\t3\n3,\t1\n", "", TRIANGLE),
    ('="007",="008"\n="008",="009"\n', "", "007-008 008-009"),
    ("1: 2\n2: 3\n3: 1\n", "", TRIANGLE),
    ("a||b||5\nb||c||7\nc||a||9\n", "", WEIGHTED),
    ("from::to\nAnn Lee::Bo\nBo::Cy Doe\n", "", "Ann_Lee-Bo Bo-Cy_Doe"),
    ("+---+---+\n|src|dst|\n+---+---+\n|  1|  2|\n|  2|  3|\n|  3|  1|\n+---+---+\n", "", TRIANGLE),
    ("| from | to |\n|:---|---:|\n| a | b |\n| b | c |\n| c | a |\n", "", LETTERS),
    (" src | dst\n-----+-----\n   1 |   2\n   2 |   3\n   3 |   1\n(3 rows)\n", "", TRIANGLE),
    ("src,dst\n---,----\n" + NUMBERS, "", TRIANGLE),
    ("Ann Lee\x01b, c\nb, c\x01d\n", "", "Ann_Lee-b,_c b,_c-d"),
]
LISTS = [
    ("1 2 3 4\n2 3\n3\n4\n", "--format adjacency", STAR),
    ("1\xa02 3 4\n2 3\n3\n4\n", "--format adjacency", STAR),
    ("1 2 3\n1 4\n2 3\n", "--format adjacency", STAR),
    ("1,2,3,4\n2,3,,\n3,,,\n", "--format adjacency", STAR),
    ("#prog.py\n# GMT Mon Jan  1 00:00:00 2024\n# \n1 2 3 4\n2 3\n3\n4\n", "", STAR),
    ("1: 2 3 4\n2: 3\n3:\n", "", STAR),
    ("1:2,3,4\n2:3\n", "--format adjacency", STAR),
    ("1 -> 2, 3, 4\n2 -> 3\n", "", STAR),
    ("1\t[2, 3, 4]\n2\t[3]\n3\t[]\n", "", STAR),
    ("(1, [2, 3, 4])\n(2, [3])\n", "", STAR),
    ("1\t2 3 4\n2\t3\n", "--format adjacency", STAR),
    ("1 2,3,4\n2 3\n", "--format adjacency", STAR),
    ("1,2;3;4\n2,3\n", "--format adjacency", STAR),
    ('node,neighbors\n1,"2,3,4"\n2,3\n', "--format adjacency", STAR),
    ("""id,friends\na,"['b', 'c']"\nb,['c']\n""", "", "a-b a-c b-c"),
    ("Ann Lee\tBo Ray,Cy\nBo Ray\tCy\n", "--format adjacency", "Ann_Lee-Bo_Ray Ann_Lee-Cy Bo_Ray-Cy"),
    ("a\tb,c\nb\tc,d\n", "--format adjacency", "a-b a-c b-c b-d"),
    ("1\x012\x023\x024\n2\x013\n", "--format adjacency", STAR),
    ("1\t2:0.5,3:2\n2\t3:1\n", "--format adjacency", "1-2:0.5 1-3:2 2-3:1"),
    ("1 2:0.5 3:2\n2 3:1\n", "--format adjacency", "1-2:0.5 1-3:2 2-3:1"),
    ("1\t2,5\t3,7\n2\t3,9\n", "--format adjacency", "1-2:5 1-3:7 2-3:9"),
    ("1 3 2 3 4\n2 1 3\n3 1 4\n4 0\n", "--format adjacency", STAR + " 3-4"),
    ("a b c\nb c a\nc a b\n", "--format adjacency", "a-b a-c b-c b-a c-a c-b"),
    ("day,from,to\nMon,a,b;c\nTue,b,c\n", "--format adjacency", "a-b a-c b-c"),
    (
        '{"id": 1, "links": [2, 3, 4]}\n{"id": 2, "links": [3]}\n{"id": 3, "links": []}\n',
        "--format adjacency",
        STAR,
    ),
]
METIS = [
    ("% a triangle\n3 3\n2 3\n1 3\n% the last\n1 2\n", "", "1-2 1-3 2-3"),
    ("4 1\n\n3\n2\n\n", "", "2-3"),
    ("3 2 1\n2 5\n1 5 3 7\n2 7\n", "", "1-2:5 2-3:7"),
    ("3 2 011\n9 2 5\n8 1 5 3 7\n7 2 7\n", "", "1-2:5 2-3:7"),
    ("3 2 110 2\n1 9 9 2\n1 8 8 1 3\n1 7 7 2\n", "", "1-2 2-3"),
]
MATRICES = [
    ("name;a;b;c\na;0;0,5;0\nb;0,5;0;2\nc;0;2;0\n", "", "a-b:0.5 b-c:2"),
    ('"a" "b" "c"\n"a" 0 5 0\n"b" 0 0 7\n"c" 9 0 0\n', "", WEIGHTED),
    ("   a  b  c\na  0  5  0\nb  0  0  7\nc  9  0  0\n", "", WEIGHTED),
    ("\ta\tb\tc\nc\t9\t\t\na\t\t5\t\nb\t\t-\t7\n", "", WEIGHTED),
    (",1,2,3\n1,0,5,0\n2,0,0,7\n3,9,0,0\n", "", "1-2:5 2-3:7 3-1:9"),
    (",a,b\na,1,0.30000000000000004\nb,0.3,1\n", "", "a-b:0.30000000000000004"),
    ("a,b,c\n0,5,0\n0,0,7\n9,0,0\n", "--format matrix", WEIGHTED),
    ("0 1 1\n1 0 0\n1 0 0\n", "--format matrix", "0-1:1 0-2:1"),
    (",a,b,c\na,,5,NA\nb,NA,,7\nc,9,NA,\n", "", WEIGHTED),
    (",a,b,c\na,False,True,False\nb,True,False,True\nc,False,True,False\n", "", "a-b:1 b-c:1"),
    ("0,1,2,3\n1,0,5,0\n2,0,0,7\n3,9,0,0\n", "", "1-2:5 2-3:7 3-1:9"),
    ("0,1,2,3\n1,0,1,2\n2,1,0,1\n3,2,1,0\n", "", "0-1:1 0-2:2 0-3:3 1-2:1 1-3:2 2-3:1"),
    ("1 .5 .2 .1\n.5 1 0 0\n.2 0 1 .4\n.1 0 .4 1\n", "", "0-1:.5 0-2:.2 0-3:.1 2-3:.4"),
    ("inf 3 2 0\n3 inf 0 0\n2 0 inf 4\n0 0 4 inf\n", "", "0-1:3 0-2:2 2-3:4"),
    ("0,70,80,90\n70,0,5,0\n80,5,0,7\n90,0,7,0\n", "--header", "70-80:5 80-90:7"),
    ("0,70,80,90\n70,0,5,0\n80,5,0,7\n90,0,7,0\n", "--no-header", "0-1:70 0-2:80 0-3:90 1-2:5 2-3:7"),
    ("0,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n", "", "1-2:1 2-3:1"),
    ("id;a;b;c\na;;5;2\nb;5;;7\nc;2;7;\n", "", "a-b:5 a-c:2 b-c:7"),
    (",a,b,c\na,NaN,5,0\nb,0,-12,7\nc,9,0,Inf\n", "", WEIGHTED),
    (",a,b\na,$0,$5\nb,$7,$0\n", "", "a-b:5 b-a:7"),
    ('"","X101","X102"\n"101",4,5\n"102",7,2\n', "", "101-102:5 102-101:7"),
    ('"","V1","V2","V3"\n"1",0,5,0\n"2",5,0,7\n"3",0,7,0\n', "", "1-2:5 2-3:7"),
    (",St..Louis,X3M,b\nSt. Louis,0,5,0\n3M,5,0,7\nb,0,7,0\n", "", "St._Louis-3M:5 3M-b:7"),
    (",ANN,BO\nAnn,0,5\nBo,5,0\n", "", "Ann-Bo:5"),
    (",V1,V2\n1,3,5\n2,0,7\n", "--two-mode", "1-V1:3 1-V2:5 2-V2:7"),
    (
        ",V1,V2,V3\n1,3,0,0\n2,0,7,1\n3,1,0,0\n4,0,0,2\n",
        "--format matrix",
        "1-V1:3 2-V2:7 2-V3:1 3-V1:1 4-V3:2",
    ),
    (",x,y,z\na,1,0,2\nb,0,3,0\n", "--format matrix", "a-x:1 a-z:2 b-y:3"),
]
TWO_MODE = [
    (f"{header}\n1,1\n1,2\n2,1\n", "--two-mode", "1-1 1-2 2-1")
    for header in (
        *("UserId,MovieId", "USERID,SONGID", "uid,iid", "doctor_id,patient_id"),
        *("gene,disease", "reviewerID,asin", "student id,course id", "users,items"),
        *("id_patient,id_drug", "from_user,to_product", "Person.id,Post.id", "enzyme_id,substrate_id"),
    )
] + [
    ("src,dst,src_type,dst_type\n1,1,user,film\n1,2,user,film\n", "--two-mode", "1-1 1-2"),
    (":TYPE,p:START_ID(Person),:END_ID(Film),weight:int\nSAW,1,1,5\n", "", "1-1:5"),
    (":START_ID(Person),:END_ID(Person),:TYPE\n1,1,KNOWS\n1,2,KNOWS\n", "", "1-2"),
]
CLEAN = [
    *(
        (f"{header}\n{NUMBERS}", "", TRIANGLE)
        for header in (
            *("user_id,friend_id", "employee_id,manager_id", "blocker_id,blocked_id", "id,parent_id"),
            *("home_team_id,away_team_id", "paper_id,cited_id", "winner_id,loser_id", "server,client"),
        )
    ),
    ("0,1\n1,2\n2,0\n", "", "0-1 1-2 2-0"),
    ("0 1\n2 3\n4 5\n", "", "0-1 2-3 4-5"),
    ("1 2 3\n2 3 4\n3 4 5\n", "", "1-2:3 2-3:4 3-4:5"),
    ("1 2 3\n2 3 1\n3 1 2\n", "", "1-2:3 2-3:1 3-1:2"),
    ("u1,u2\nu3,u4\n", "", "u1-u2 u3-u4"),
    ("ann,bob,5\ncy,dee,7\neve,fay,2\n", "", "ann-bob:5 cy-dee:7 eve-fay:2"),
    ("citing,cited,field,kind\n0704.0001,0704.0002,hep,a\n", "", "0704.0001-0704.0002"),
    ("from,to,plan,cell\n14155550100,14155550101,a,x\n", "", "14155550100-14155550101"),
    ("origin,dest,dep_delay,arr_delay\na,b,1,2\nb,c,2,3\nc,a,3,4\n", "", LETTERS),
    ("from_id,to_id,from_bank,to_bank\n1,2,7,8\n2,3,8,7\n3,1,7,7\n", "", TRIANGLE),
    ("from_city,to_city,land,to_land\na,b,NO,SE\nb,c,SE,SE\nc,a,SE,NO\n", "", LETTERS),
    ("src_rank,dst_rank,bytes\n1,2,80\n2,3,80\n3,1,16\n", "", TRIANGLE),
    ("1\t2 5\n2\t3 7\n", "", "1-2:5 2-3:7"),
    ("1\tToy Story, The\n2\tHeat\n1\tHeat\n", "", "1-Toy_Story,_The 2-Heat 1-Heat"),
    ("<a> <b>\n<b> <c>\n", "", "<a>-<b> <b>-<c>"),
    ('"(0, 0)","(0, 1)"\n"(0, 1)","(1, 1)"\n', "", "(0,_0)-(0,_1) (0,_1)-(1,_1)"),
]


def settings_of(flags):
    words, settings = shlex.split(flags), {}
    for word, value in zip(words, [*words[1:], "--"], strict=False):
        if word.startswith("--"):
            name = word[2:].removeprefix("no-").replace("-", "_")
            settings[name] = not word.startswith("--no-") if value.startswith("--") else value
    return settings


@pytest.mark.parametrize(
    ("text", "flags", "expected"), HEADERS + ENDS + PUNCTUATION + LISTS + METIS + MATRICES + TWO_MODE + CLEAN
)
def test_the_right_graph_at_once_or_with_the_advice(saved, parse, text, flags, expected):
    path = saved(text)
    if flags:
        with pytest.raises(InputError) as refusal:
            parse(path)
        assert flags in str(refusal.value)
    assert parse(path, **settings_of(flags)).edges == edges(expected)


@pytest.mark.parametrize("text", ["std::a,std::b\nstd::b,std::c\n", "fe80::1 fe80::2\nfe80::2 fe80::3\n"])
def test_marks_within_ids_part_nothing(saved, parse, text):
    assert parse(saved(text)).edges == [tuple(line.replace(",", " ").split()) for line in text.splitlines()]


REFUSED = [
    ("Row(src=1, dst=2)\nRow(src=2, dst=3)\n", "punctuation"),
    ("src=1 dst=2\nsrc=2 dst=3\n", "punctuation"),
    ("a 1\nb {}\nb 1\nc {}\n", "punctuation"),
    ("1 -> 2 [color=red]\n2 -> 3 [color=blue]\n", "punctuation"),
    (",a,b,Total\na,0,5,5\nb,7,0,7\nTotal,7,5,12\n", "may be sums"),
    ("[(1, 2), (2, 3)]", "one edge a line"),
    (f"src,dst\n{NUMBERS}Total,3\n", "line 5.*a sum"),
    ("a,b,5\nb,c,7\nTOTAL,All,12\n", "line 3.*a sum"),
    ("1\t2\n" * 600 + "2\t3,4\n", "line 601.*--format adjacency"),
    ("src,dst,weight\n1,2,$5\n2,3,€7\n", r"several currencies: \$, €"),
    ("src,dst,weight\n" + "1,2,5 USD\n" * 900 + "2,3,CHF 7\n", "several currencies: CHF, USD"),
    ("src,dst,weight\n1,2,€1.200\n", "--decimal comma"),
    ("src,dst,weight\n1,2,$5M\n", "not a finite number"),
    ("src,dst,weight\n1,2,$5 EUR\n", "not a finite number"),
    ("left_party,other_party,fee\n1,2,0.5\n2,3,0.5\n", "may not tell which is the source.*order matters"),
    ("5,1,2,3\n", "--src 1 --dst 2.*order matters"),
    ("a\x01b\nb\x01c\nc\x01\\N\n", "line 3.*empty or null"),
    (",a,b,c,d\na,0,1,0,0\nb,1,0,0,0\n", "2 rows and 4 columns.*cut short"),
    (",a,b,c\na,0,1,0\nb,0,0,x\nc,1,0,0\n", "line 3: 'b c x'.*not a finite number"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=range(len(REFUSED)))
def test_what_no_flag_mends_is_refused(saved, parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(saved(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4 4\n2 3\n1 3\n1 2 4\n", "7 neighbours in 3 lines.*4 edges.*cut short"),
        ("4 4\n2 3\n1 3\n1 2 4\n3\n1\n", "more than the 4 lines"),
        ("4 4\n2 3\n1 3\n1 2 4\n2\n", "not listed alike"),
        ("3 2 1\n2 5\n1 5 3 7\n2 8\n", "not listed alike"),
        ("3 2 1\n2 5\n1 5 3\n2 7\n", "vertex 2 that is not of the form"),
        ("3 2\n1\n0 2\n1\n", "'0' for vertex 2.*from 1 to 3"),
        ("3 3\n2\n3\n1\n", "--directed"),
        ("a b c\n", "starts with the numbers"),
    ],
)
def test_the_counts_of_metis_are_checked(saved, parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(saved(text), format="metis")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("OSL,ARN\nHEL,CPH\n", "give --header"),
        ("0,1\n1,2\n2,3\n", "give --header"),
        ("row_no,src,dst,year,Amount Paid\n7,1,2,2020,5\n", "--weight 'Amount Paid' "),
        ("src,dst,seen,calls\n1,2,1700000000,5\n", "--weight calls "),
        ('{"src": 1, "dst": 2}\n' * 600 + '{"src": 1, "dst": 2, "paid": 5}\n', "not used: 'paid'"),
        ("src,dst,Type\n1,2,Directed\n2,3,Gerichtet\n", "Type holds 'Gerichtet'.*--directed"),
        ("src,dst,directed\n1,2,true\n", "directed holds 'true'"),
        ("src,dst,paid\n1,2,$5\n", "--weight paid "),
        ("0,1,2,3\n1,0,5,0\n2,0,0,7\n3,9,0,0\n", "read as labels; give --no-header"),
    ],
    ids=range(9),
)
def test_a_lesser_doubt_is_noted(saved, parse, text, note):
    assert re.search(note, " ".join(parse(saved(text)).notes))


def test_ends_that_seem_numbered_apart_are_not_joined_unasked(here, saved, read):
    file = saved("".join(f"{user} {user % 7 + 1}\n" for user in range(1, 90)))
    with pytest.raises(InputError, match=r"up to 89 and targets up to 7.*--two-mode.*--no-two-mode"):
        read(file)
    assert [read(file, two_mode=each).edges[0] for each in (True, False)] == [("src:1", "dst:2"), (1, 2)]


def test_typed_ends_that_seem_numbered_apart_are_not_joined_either(read):
    table = pa.table({"p": range(1, 90), "q": [user % 7 + 1 for user in range(1, 90)]})
    for reader in (read, dc.as_graph):
        with pytest.raises(InputError, match=r"up to 89 and targets up to 7.*--two-mode"):
            reader(table)
    assert dc.as_graph(table.rename_columns(["src", "dst"])).vertices == 89


def test_a_receiver_in_the_first_column_is_noted_where_direction_counts(saved, parse):
    path = saved("beneficiary,client\n2,1\n3,2\n")
    assert not any("other way" in note for note in parse(path).notes)
    assert "other way; if so, give --src client" in " ".join(parse(path, directed=True).notes)
    assert parse(path, directed=True, src="client").edges == edges("1-2 2-3")


@pytest.mark.parametrize(
    ("written", "amount"),
    [
        *[("$1,200.50", 1200.5), ("-$5", -5), ("$-5", -5), ("US$ 7", 7), ("R$ 1.200,50", 1200.5)],
        *[("1\u202f200,50\xa0€", 1200.5), ("12.5 EUR", 12.5), ("CHF 1'200", 1200), ("₹99", 99), ("5 zł", 5)],
    ],
)
def test_an_amount_may_have_its_currency(saved, parse, written, amount):
    path = saved(f"src\tdst\tweight\n1\t2\t{written}\n2\t3\t4\n")
    assert parse(path, signed=True).edges == [("1", "2", amount), ("2", "3", 4)]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Отправитель", "cp1251"), ("送金元", "shift_jis"), ("Płatnik", "cp1250")]
)
def test_a_name_in_another_code_page_leads_to_the_encoding(saved, parse, name, encoding):
    path = saved(f"{name},b,c\n1,2,3\n".encode(encoding))
    with pytest.raises(InputError, match="--encoding"):
        parse(path, src=name, dst="b")
    assert parse(path, src=name, dst="b", encoding=encoding).edges == edges("1-2")


def test_the_header_flag_means_the_names_after_a_hash(saved, parse):
    path = saved("#id1,id2\n" + NUMBERS)
    assert parse(path, header=True).edges == edges(TRIANGLE)


def test_a_few_rows_tell_a_wide_matrix(saved, parse, monkeypatch):
    monkeypatch.setattr("densecut_spark.inputs.text.sniff.MAX_HEAD_BYTES", 1)
    size = 210  # the first 64 KiB hold 14 rows
    rows = (" ".join(f"{(u + v) * (u != v) / 8:.16e}" for v in range(size)) for u in range(size))
    found = parse(saved("\n".join(rows))).edges
    assert found == sorted((str(u), str(v), (u + v) / 8) for v in range(size) for u in range(v))


def test_a_weight_that_only_later_objects_have_is_missed_in_the_others(saved, parse):
    path = saved('{"src": 1, "dst": 2}\n' * 600 + '{"src": 2, "dst": 3, "weight": 5}\n')
    with pytest.raises(InputError, match=r"600 of 601 rows.*--weight none\.$"):
        parse(path)
    assert parse(path, bad_rows="quarantine").edges == [("2", "3", 5)]
    assert len(parse(path, weight="none").edges) == 601


def test_the_limits_hold_for_lists(saved, parse):
    hub = " ".join(map(str, range(200_000)))
    assert parse(saved(f"{hub}\n1 2\n", "hub.adjlist"), piece_bytes=400_000).tally.kept == 200_000
    with pytest.raises(InputError, match="limit of 16 MiB"):
        parse(saved("1 " * (9 << 20), "hub.adjlist"))
    result = parse(saved(f'a b {"x" * 5000} c\n"d e\n', "odd.adjlist"), bad_rows="quarantine")
    assert result.edges == [("a", "b"), ("a", "c")]
    assert {reason for *_, reason in result.bad} == {"long_id", "open_quote"}


def test_lists_may_come_in_parts_and_a_matrix_may_not(saved, parse):
    saved("1: 2 3 4\n", "lists/part-0")
    assert parse(saved("2: 3\n", "lists/part-1").parent).edges == edges(STAR)
    saved(",a,b\na,0,1\nb,1,0\n", "matrices/a.csv")
    with pytest.raises(InputError, match="Name it alone"):
        parse(saved(",a,b\na,0,1\nb,1,0\n", "matrices/b.csv").parent)
