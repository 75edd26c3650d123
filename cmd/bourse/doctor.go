package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

// The results of a check.
const (
	passed  = "ok"
	warned  = "warn"
	failed  = "fail"
	skipped = "skip"
)

// tolerableSkew is the most that Binance, the strictest, lets a timestamp run ahead.
const tolerableSkew = time.Second

// check is one finding of doctor.
type check struct {
	Name   string `json:"check"`
	Result string `json:"result"`
	Detail string `json:"detail"`
	Fix    string `json:"fix,omitempty"`
	err    error  // set if it failed

	// These are for the report. finding holds only Bourse's own words and public prices, where Detail may hold anything.
	finding string
	cause   error // of a warning
	events  []exchange.Event
	shapes  map[string]bool
}

func failedCheck(name string, err error, fix string) check {
	return check{Name: name, Result: failed, Detail: message(err), Fix: fix, err: err}
}

// plainCheck is one whose detail tells nothing of the account.
func plainCheck(result, finding string) check {
	return check{Result: result, Detail: finding, finding: finding}
}

type doctorFlags struct {
	full, trade, yes bool
	report, symbol   string
}

func (a *app) doctorCommand() *cobra.Command {
	var f doctorFlags
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check the host, the clock and the key; with --full, every call",
		Long: `Check the host, the clock and the key, and say what to fix. The exit code is
that of the first check that fails; a warning leaves it 0.

--full also shows what the key may do, makes every read and opens every stream
once, and checks that the replies make sense. That takes a minute or two.

It only reads, unless --trade is given: then it asks, places the least order a
fifth away from the price, and cancels it.

--report writes what a maintainer needs to mend a failure. The file holds no
secret, balance, address or account id.`,
		Example: "  bourse -e okx --env-file keys.env doctor --full --report okx.json",
		Args:    takes(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !f.full && (f.trade || f.report != "" || f.symbol != "") {
				return usagef("--trade, --report and --symbol are for the full check: add --full")
			}
			return a.doctor(cmd.Context(), f)
		},
	}
	cmd.Flags().BoolVar(&f.full, "full", false, "make every read, and open every stream")
	cmd.Flags().BoolVar(&f.trade, "trade", false, "also place and cancel one order")
	cmd.Flags().StringVar(&f.report, "report", "", "write a report that is safe to share to this `file`")
	cmd.Flags().StringVar(&f.symbol, "symbol", "", "the `market` to check on (default BTC/USDT)")
	addYesFlag(cmd, &f.yes)
	// These fail only for a flag that does not exist.
	_ = cmd.MarkFlagFilename("report")
	_ = cmd.RegisterFlagCompletionFunc("symbol", a.completeSymbols)
	return cmd
}

func (a *app) doctor(ctx context.Context, f doctorFlags) error {
	t, err := a.target()
	if err != nil {
		return err
	}
	if _, err := t.openCaller(public); err != nil {
		return err
	}
	if f.full && t.Name == openapiName {
		return usagef("openapi is not an exchange, and has nothing more to check: leave out --full")
	}
	// What would stop the end of the check is found before its start.
	ask, err := a.mustAlwaysAsk(t, f.yes || !f.trade)
	if err != nil {
		return err
	}
	var out *sink
	if f.report != "" {
		if out, err = openFileSink(f.report); err != nil {
			return usagef("--report %s cannot be written: %v", f.report, withoutPath(err))
		}
	}

	e := &exam{app: a, target: t, options: f, checks: a.examine(ctx, t)}
	if f.full && !e.anyFailed("host") {
		err = e.examineFully(ctx)
		if f.trade && err == nil {
			e.trade(ctx, ask)
		}
	}
	err = cmp.Or(err, ctx.Err())
	if out != nil && err == nil {
		err = e.writeReport(out)
	}
	if out != nil && err != nil {
		out.discard()
	}
	if err == nil {
		err = a.show(e.checks, e.draw)
	}
	return cmp.Or(e.leftover, err, e.verdict())
}

func (e *exam) verdict() error {
	i := slices.IndexFunc(e.checks, func(c check) bool { return c.err != nil })
	if i < 0 {
		return nil
	}
	return classify(e.checks[i].err).errorf("the %s check failed", e.checks[i].Name)
}

func (a *app) examine(ctx context.Context, t *target) []check {
	host := a.checkHost(ctx, t)
	if host.err != nil {
		const why = "the host must answer first"
		return []check{host, {Name: "clock", Result: skipped, Detail: why}, {Name: "key", Result: skipped, Detail: why}}
	}
	clock := a.checkClock(ctx, t)
	host.finding = host.Detail
	if clock.err == nil {
		clock.finding = clock.Detail
	}
	return []check{host, clock, checkKey(ctx, t)}
}

func (e *exam) draw(p *page) {
	p.line(span{e.target.String(), bold})
	styles := map[string]style{passed: green, warned: yellow, failed: red, skipped: faint}
	names, tally := 0, make(map[string]int)
	for _, c := range e.checks {
		names = max(names, len(c.Name))
		tally[c.Result]++
	}
	for _, c := range e.checks {
		p.prose(c.Detail, span{fmt.Sprintf("%-4s", c.Result), styles[c.Result]}, plainf(" %-*s ", names, c.Name))
		for line := range strings.Lines(c.Fix) {
			p.prose(strings.TrimSpace(line), plainf("%*s", names+7, "→"))
		}
	}
	if !e.options.full {
		return
	}
	p.line()
	p.heading(fmt.Sprintf("%d passed, %d warned, %d failed, %d skipped", tally[passed], tally[warned], tally[failed], tally[skipped]))
	if e.options.report != "" {
		p.prose("Wrote " + e.options.report + ". It holds no secret, balance, address or account id.")
	} else if tally[failed] > 0 && !e.anyFailed("host", "key") {
		p.prose("Do not rely on what failed. To tell Bourse's maintainers, add --report FILE and send them that.")
	}
}

func (a *app) checkHost(ctx context.Context, t *target) check {
	began, detail := time.Now(), "answered"
	var err error
	if t.Name == openapiName {
		_, err = a.hostDate(ctx, t)
	} else if client, _ := t.open(public); client != nil {
		var markets []exchange.Market
		markets, err = client.Markets(ctx)
		detail = "listed " + count(len(markets), "market")
	}
	if err != nil {
		return failedCheck("host", err, hostFix(t, err))
	}
	return check{Name: "host", Result: passed, Detail: fmt.Sprintf("%s in %d ms", detail, time.Since(began).Milliseconds())}
}

func hostFix(t *target, err error) string {
	_, unknownName := errors.AsType[*net.DNSError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	e, _ := errors.AsType[*exchange.Error](err)
	switch {
	case unknownName:
		return "Check the host's spelling and this machine's DNS."
	case untrusted:
		return "Check this machine's date and root certificates, and any proxy in between."
	case errors.Is(err, exchange.ErrRateLimited):
		return "Stop the other programs on this IP address, and wait."
	case errors.Is(err, exchange.ErrPermission):
		return "The provider refuses this IP address or country."
	case e != nil && e.Status >= http.StatusInternalServerError:
		return "The provider is down or has closed: look at its status page."
	case e != nil && e.Status != 0:
		return fmt.Sprintf("This host does not answer as %s does: check --base-url and %s.", t.Title, t.variable("BASE_URL"))
	case t.onLoopback():
		return `Start "bourse sandbox", and use the addresses that it prints.`
	}
	return "Check the network, the firewall and HTTPS_PROXY, or raise --timeout."
}

// hostDate reads the Date header of any reply from the host. It is zero if there is none.
func (a *app) hostDate(ctx context.Context, t *target) (time.Time, error) {
	ctx, cancel := context.WithTimeout(ctx, a.flags.timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodHead, t.url(), nil)
	if err != nil {
		return time.Time{}, err
	}
	req.Close = true
	req.Header.Set("Cache-Control", "no-cache")
	// The transport alone follows no redirect to another host.
	transport := http.DefaultTransport
	if a.network != nil {
		transport = a.network.Transport
	}
	resp, err := transport.RoundTrip(req)
	if err != nil {
		return time.Time{}, classUnavailable.errorf("%w", err)
	}
	defer resp.Body.Close()
	date, _ := http.ParseTime(resp.Header.Get("Date"))
	return date, nil
}

func (a *app) checkClock(ctx context.Context, t *target) check {
	before, source := a.now(), "the provider's"
	var theirs time.Time
	var blur time.Duration
	err := errors.ErrUnsupported
	if client, _ := t.open(public); client != nil {
		theirs, err = client.ServerTime(ctx)
	}
	if errors.Is(err, errors.ErrUnsupported) {
		if theirs, err = a.hostDate(ctx, t); err == nil && theirs.IsZero() {
			return check{Name: "clock", Result: skipped, Detail: "the host does not tell its time"}
		}
		source, blur = "the host's Date header", time.Second/2 // the header drops the fraction
	}
	if err != nil {
		return failedCheck("clock", err, hostFix(t, err))
	}

	// The provider read its clock somewhere on the round trip.
	half := a.now().Sub(before) / 2
	ahead := before.Add(half).Sub(theirs.Add(blur))
	if ahead.Abs() <= tolerableSkew+half+blur {
		within := (ahead.Abs() + half + blur).Truncate(time.Millisecond) + time.Millisecond
		return check{Name: "clock", Result: passed, Detail: fmt.Sprintf("within %v of %s", within, source)}
	}
	direction := "ahead of"
	if ahead < 0 {
		direction = "behind"
	}
	fix := "Turn on automatic time (NTP). Bourse corrects for this, but other programs may be refused."
	if t.Name == openapiName {
		fix = "Turn on automatic time (NTP): the request for a token is signed with this clock."
	}
	return check{
		Name: "clock", Result: warned, Fix: fix,
		Detail: fmt.Sprintf("this machine is %v %s %s", ahead.Abs().Round(100*time.Millisecond), direction, source),
	}
}

func checkKey(ctx context.Context, t *target) check {
	if err := t.checkKeys(); err != nil {
		var names []string
		for _, suffix := range t.needs() {
			names = append(names, t.variable(suffix))
		}
		return failedCheck("key", err, "Set "+strings.Join(names, ", ")+" in the environment or in an --env-file.")
	}
	c, err := tryKey(ctx, t)
	if err != nil {
		c = failedCheck("key", err, keyFix(t, err))
	}
	if slips := keySlips(t); slips != "" && c.Result != passed {
		c.Fix = slips + c.Fix
	}
	return c
}

func tryKey(ctx context.Context, t *target) (check, error) {
	c := check{Name: "key", Result: passed, Detail: "from " + t.keys.source + ": "}
	if t.Name == openapiName {
		client, err := t.openOpenAPI(signed)
		if err == nil {
			_, err = client.Verify(ctx)
		}
		c.Detail += "got a token, and the service accepts it"
		return c, err
	}
	client, err := t.open(signed)
	if err != nil {
		return c, err
	}
	balances, err := client.Balances(ctx)
	if err != nil {
		return c, err
	}
	c.Detail += "read the balances of " + count(len(balances), "asset")
	if t.Name != wxName {
		return c, nil
	}
	// Any text is the seed phrase of some account, so the only sign of a wrong one is that it is empty.
	key, err := t.wavesKey()
	if err != nil {
		return c, err
	}
	c.Detail += " at " + key.Address(chainOf(t.config.Testnet))
	if len(balances) == 0 {
		c.Result, c.Fix = warned, "If that is not your address, check the seed phrase, where every space counts."
	}
	return c, nil
}

func keyFix(t *target, err error) string {
	switch {
	case errors.Is(err, exchange.ErrClockSkew):
		return "Turn on automatic time (NTP), and look for a proxy that delays requests."
	case errors.Is(err, exchange.ErrPermission):
		return "Let the key read the account, and add this machine's IP address to its allowed ones."
	case !errors.Is(err, exchange.ErrAuth):
		return hostFix(t, err)
	}
	fix := "Copy the keys again, and check that they are still active and allow this IP address."
	if t.defaultHost(true) != "" && t.Name != wxName && !t.onLoopback() {
		fix += "\nTestnet keys work only with --testnet, and live keys only without it."
	}
	return fix + "\n" + `"bourse sign" shows a signed request, to compare with the vendor's page.`
}

// keySlips names, a line each, what a careless paste has left in the keys.
func keySlips(t *target) (lines string) {
	values := t.keys.values()
	for _, suffix := range []string{"KEY", "SECRET", "PASSPHRASE"} {
		value, slip := values[suffix], ""
		switch inner := trimBlank(value); {
		case value == "" || isKeyFile(value):
		case inner != value:
			slip = "has a space at its start or end"
		case terminalText(value) != value:
			slip = "has a no-break space or a character that does not show"
		case closingQuote([]rune(inner)[0]) != "":
			slip = "has its quotes as part of the value"
		case strings.HasPrefix(inner, "$"):
			slip = "begins with $, but variables in it are not expanded"
		case suffix == "SECRET" && value == t.keys.Key:
			slip = "is the same as the key"
		}
		if slip != "" {
			lines += t.variable(suffix) + " " + slip + ".\n"
		}
	}
	return lines
}
