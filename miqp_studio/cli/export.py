"""`miqp-studio export`: a study's runs, without a window."""

from miqp_studio.cli.common import Parser, note, print_json
from miqp_studio.cli.running import print_outcome
from miqp_studio.files import make_folder
from miqp_studio.runs.outcome import summary
from miqp_studio.runs.writing import distinct_stems, write_outcome
from miqp_studio.studies.file import read_study


def main(arguments: list[str]) -> int:
    parser = Parser("export", "Give the runs of a saved study, in the order of its table.")
    parser.add_argument("study", metavar="STUDY", help="a .miqp file")
    parser.add_argument("--out", metavar="DIR", help="write each run's files here, under its name")
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    options = parser.parse_args(arguments)
    study = read_study(options.study)
    records = study.records
    folder = None if options.out is None else make_folder(options.out)
    rows = []
    for record, stem in zip(records, distinct_stems(each.name for each in records), strict=True):
        assert record.outcome is not None
        if folder is not None:
            write_outcome(folder, stem, record.problem, record.outcome)
        rows.append(summary(record.problem, record.solver.method, record.outcome, record.name))
        if not options.json:
            print_outcome(record.name, record.problem, record.outcome)
    problems = (each.problem for each in records)
    notes = (sentence for each in problems for sentence in (*each.notes, *each.warnings()))
    for sentence in dict.fromkeys((*notes, *study.needs)):
        note(f"Note: {sentence}")
    if options.json:
        print_json(rows)
    return 0
