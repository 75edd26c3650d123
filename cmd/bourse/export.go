package main

import (
	"context"
	"encoding/csv"
	"fmt"
	"iter"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

const csvFormat, jsonlFormat = "csv", "jsonl"

var exportKinds = []string{"fills", "orders", "deposits", "withdrawals", "candles"}

// exportJob is one export, as asked for.
type exportJob struct {
	kind, subject  string // the subject is a symbol or an asset
	format, output string
	interval       string
	allMarkets     bool
	period
	coverage *exchange.Coverage
}

// exportSummary is what a finished export says of itself.
type exportSummary struct {
	Kind  string    `json:"kind"`
	Rows  int       `json:"rows"`
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
	// WholeFrom is the time from which no row is missing, as far as is known. It is absent if that is the beginning.
	WholeFrom time.Time `json:"whole_from,omitzero"`
	Output    string    `json:"output"`
}

func (a *app) exportCommand() *cobra.Command {
	var job exportJob
	cmd := &cobra.Command{
		Use:   "export KIND [SYMBOL | ASSET]",
		Short: "Write a history as CSV or JSON Lines",
		Long: `Write a history as CSV or JSON Lines, oldest first. KIND is fills, orders or
candles, of one SYMBOL; or deposits or withdrawals, of one ASSET or of all.
Fills and orders also take --all-markets, which on some exchanges takes minutes.

The file of --output appears only when it is complete. On standard output, an
export that fails ends with a line that says so, which strict parsers refuse.`,
		Example: `  bourse -e okx export fills btc/usdt --since 30d --until today -o fills.csv
  bourse -e okx export candles eth/usdt --interval 1m --since 7d --format jsonl`,
		Args: takes(1, 2),
		ValidArgsFunction: func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			switch {
			case len(args) == 0:
				return exportKinds, cobra.ShellCompDirectiveNoFileComp
			case args[0] == "deposits" || args[0] == "withdrawals":
				return a.completeAsset(cmd, args[1:], typed)
			}
			return a.completeSymbol(cmd, args[1:], typed)
		},
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			job.kind, job.subject = strings.ToLower(args[0]), strings.Join(args[1:], "")
			if job.period, err = a.readPeriod(cmd); err != nil {
				return err
			}
			if err := job.check(cmd, a.flags.json); err != nil {
				return err
			}
			return a.export(cmd.Context(), job)
		},
	}
	addPeriodFlags(cmd, "all that is kept")
	a.addIntervalFlag(cmd, &job.interval)
	addAllMarketsFlag(cmd, &job.allMarkets)
	cmd.Flags().StringVarP(&job.output, "output", "o", "", "write to this `file` (default standard output)")
	cmd.Flags().StringVar(&job.format, "format", "", "csv or jsonl (default by the file's name, or csv)")
	offer(cmd, "format", csvFormat, jsonlFormat)
	_ = cmd.MarkFlagFilename("output") // the flag exists
	return cmd
}

// check refuses what makes no sense, and settles the format.
func (job *exportJob) check(cmd *cobra.Command, wantsJSON bool) error {
	switch extension := strings.ToLower(filepath.Ext(job.output)); {
	case job.format != "":
		job.format = strings.ToLower(job.format)
	case extension == ".xlsx" || extension == ".xls" || extension == ".ods":
		return usagef("a %s file would hold CSV, which its name belies: name it .csv, or give --format", extension)
	case extension == ".jsonl" || extension == ".ndjson" || extension == ".json" || wantsJSON && extension != ".csv":
		job.format = jsonlFormat
	default:
		job.format = csvFormat
	}
	if job.output == "-" || job.output == "/dev/stdout" { // which may lead to a file that is being appended to
		job.output = ""
	}
	switch {
	case !slices.Contains(exportKinds, job.kind):
		return usagef("there is no export of %.40q: use %s", job.kind, either(exportKinds))
	case job.allMarkets && job.kind != "fills" && job.kind != "orders":
		return usagef("--all-markets is only for fills and orders")
	case job.allMarkets && job.subject != "":
		return usagef("give either a market or --all-markets")
	case job.subject == "" && !job.allMarkets && job.kind != "deposits" && job.kind != "withdrawals":
		return usagef("%s are by market: name one, as in \"bourse export %[1]s BTC/USDT\"", job.kind)
	case job.format != csvFormat && job.format != jsonlFormat:
		return usagef("--format is %.20q: use csv or jsonl", job.format)
	case job.kind != "candles" && cmd.Flags().Changed("interval"):
		return usagef("--interval is only for candles")
	}
	if job.allMarkets {
		job.subject = exchange.AllMarkets
	}
	return nil
}

func (a *app) export(ctx context.Context, job exportJob) error {
	out, err := a.openSink(job.output)
	if err != nil {
		return err
	}
	job.coverage = new(exchange.Coverage)
	bar := a.startProgress(job)
	rows, err := a.exportRows(ctx, job, out, bar)
	bar.stop()
	if err == nil {
		err = out.finish()
	}
	if err != nil {
		return out.abandon(err, rows)
	}

	summary := exportSummary{
		Kind: job.kind, Rows: rows, Since: job.since.UTC(), Until: job.until.UTC(),
		WholeFrom: job.coverage.WholeFrom().UTC(), Output: job.output,
	}
	// An export that may be short says so even in a pipe, where one that is whole says nothing. The export itself is
	// done by now, so a failure to print is not its failure.
	mayBeShort := summary.WholeFrom.After(summary.Since)
	switch {
	case a.flags.json && out.file != nil:
		return writeJSON(a.out, summary, "  ")
	case a.flags.json && mayBeShort:
		_ = writeJSON(a.err, summary, "")
	case !a.flags.json && (job.output != "" || a.err.terminal || mayBeShort):
		p := a.err.page()
		p.line(plain(a.describe(summary)))
		if mayBeShort {
			p.line(plain("It is whole only from " + a.when(summary.WholeFrom) + ": the exchange may not give older rows."))
		} else if summary.Since.IsZero() {
			p.line(plain("It is whole from the beginning."))
		}
		_ = p.flush()
	}
	return nil
}

func (a *app) describe(s exportSummary) string {
	text := "Wrote " + count(s.Rows, strings.TrimSuffix(s.Kind, "s"))
	if s.Output != "" {
		text += " to " + s.Output
	}
	if !s.Since.IsZero() {
		text += ", from " + a.when(s.Since)
	}
	if !s.Until.IsZero() {
		text += ", before " + a.when(s.Until)
	}
	return text + "."
}

func (a *app) exportRows(ctx context.Context, job exportJob, out *sink, bar *progress) (int, error) {
	client, err := a.connect(job.kind != "candles")
	if err != nil {
		return 0, err
	}
	history := exchange.HistoryQuery{Symbol: job.subject, Since: job.since, Until: job.until, Coverage: job.coverage}
	transfers := exchange.TransferQuery{Asset: job.subject, Since: job.since, Until: job.until, Coverage: job.coverage}
	w := rowWriter{format: job.format, out: out, bar: bar}
	switch job.kind {
	case "fills":
		return writeRows(ctx, w, fillLayout, client.Fills(ctx, history))
	case "orders":
		return writeRows(ctx, w, orderLayout, client.OrderHistory(ctx, history))
	case "deposits":
		return writeRows(ctx, w, transferLayout, client.Deposits(ctx, transfers))
	case "withdrawals":
		return writeRows(ctx, w, transferLayout, client.Withdrawals(ctx, transfers))
	}
	return writeRows(ctx, w, candleLayout, client.Candles(ctx, exchange.CandleQuery{
		Symbol: job.subject, Interval: readInterval(job.interval), Since: job.since, Until: job.until, Coverage: job.coverage,
	}))
}

type rowWriter struct {
	format string
	out    *sink
	bar    *progress
}

// writeRows holds one row at a time, and gives how many it wrote.
func writeRows[T any](ctx context.Context, w rowWriter, l layout[T], rows iter.Seq2[T, error]) (n int, err error) {
	encoder, table := newJSONEncoder(&w.out.pending), csv.NewWriter(&w.out.pending)
	record := func(cells []string) error { return table.WriteAll([][]string{cells}) }
	encode := func(row T) error { return encoder.Encode(row) }
	if w.format == csvFormat {
		encode = func(row T) error { return record(l.cells(row)) }
		if err := record(strings.Split(l.header, ",")); err != nil {
			return 0, err
		}
	}
	for row, err := range rows {
		if err == nil {
			err = ctx.Err()
		}
		if err != nil {
			return n, err
		}
		if err := encode(row); err != nil {
			return n, fmt.Errorf("row %d: %w", n+1, err)
		}
		n++
		if err := w.out.drain(); err != nil {
			return n, err
		}
		w.bar.advance(l.time(row))
	}
	return n, nil
}
