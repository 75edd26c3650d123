package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

func TestMistakesAreRefusedBeforeAnyRequest(t *testing.T) {
	s := newStage(t)
	for line, want := range map[string]string{
		"tikcer":                    `did you mean ticker?`,
		"wx lnk":                    `did you mean link?`,
		"book":                      "use bourse book SYMBOL",
		"balances --secret=hunter2": "keys come from the environment",
		"balances --env-file=":      "--env-file is empty",
		"balances --base-url=":      "--base-url is empty",
		"balances --base-url https://me:hunter2@a.test":    "has a user",
		"balances --sandbox --testnet":                     "--sandbox has its own address",
		"balances --timeout 0s":                            "use a positive time",
		"balances --zone IST":                              "not one known zone",
		"balances -e mtgox":                                "use " + either(providerNames()),
		"balances -e openapi":                              "openapi is not an exchange",
		"buy btcusdt 1,000 --price 1":                      "is ambiguous",
		"buy btcusdt -1 --price 1":                         "-1 is negative",
		"buy btcusdt 1 --price 1e999999999":                "has an exponent",
		"buy btcusdt 1 --market --price=":                  "is empty",
		"buy btcusdt 1":                                    "give --price, or --market",
		"buy btcusdt 1 --market --spend 5":                 "either an amount or --spend",
		"buy btcusdt --spend 5":                            "add --market",
		"sell btcusdt 1 --market --post-only":              "neither --post-only nor --tif",
		"cancel btcusdt":                                   "id or --all",
		"cancel btcusdt 1 --all":                           "id or --all",
		"order btcusdt":                                    "id or --client-id",
		"resolve nonsense":                                 "no pending order",
		"export trades btcusdt":                            "use fills, orders, deposits, withdrawals or candles",
		"export fills":                                     "fills are by market",
		"export fills btcusdt --since 03/04/2026":          "is ambiguous",
		"export fills btcusdt --since 2999-01-01":          "is in the future",
		"export fills btcusdt --since today --until today": "the range is empty",
		"export fills btcusdt --format xlsx":               "use csv or jsonl",
		"export fills btcusdt -o no/such/folder.csv":       "cannot be written",
		"export fills btcusdt -o .":                        "it is a folder",
		"call https://a.test/x":                            "a path with no host",
		"call /x -d {}":                                    "needs a method",
		"call POST /x -d {a}":                              "not valid JSON",
		"call /x a":                                        "is not NAME=VALUE",
		"call /x --effect none":                            "use reads or writes",
		"watch depth btcusdt":                              "there is no stream of",
		"watch book":                                       "name a market",
		"watch book btcusdt --count 0":                     "is zero",
		"watch ticker btcusdt --depth 5":                   "only for a book",
		"watch trades btcusdt --since 1h":                  "only for candles and fills",
		"sell btcusdt 1 --market --trail 0.5":              "write a percentage with its sign",
		"sell btcusdt 1 --market --trail 100%":             "use less than 100%",
		"sell btcusdt 1 --market --below=":                 "is empty",
		"sell btcusdt 1 --market --below 1 --trail 1%":     "either --trail, or --below and --above",
		"buy btcusdt 1 --price 1 --replaces=":              "--replaces is empty",
		"orders":                                           "or --all-markets",
		"stops btcusdt --all-markets":                      "or --all-markets",
		"cancel --all":                                     "or --all-markets",
		"cancel --all-markets --client-id a":               "name the market of one order",
		"cancel btcusdt 1 --all-markets":                   "name the market of one order",
		"export candles --all-markets":                     "only for fills and orders",
		"export fills btcusdt --all-markets":               "either a market or --all-markets",
		"withdraw xrp 1 address --memo=":                   "--memo is empty",
		"portfolio --all-exchanges":                        "either --exchange or --all-exchanges",
		"doctor --trade":                                   "add --full",
		"doctor --full --report no/such/folder.json":       "cannot be written",
		"balances --cross":                                 "--cross is only for okx",
		"balances -e kraken --tier gold":                   "use starter, intermediate or pro",
		"balances --site us":                               "both a site and BINANCE_BASE_URL",
		"demo mtgox":                                       "there is no demo",
	} {
		r := s.run("binance", line, "--json")
		report := r.failure(t)
		assert.Equal(t, "invalid", report.Class, line)
		assert.Contains(t, report.Message, want, line)
		assert.NotContains(t, r.err, "hunter2")
		assert.Empty(t, r.out, line)
	}
	assert.Zero(t, s.Exchange("binance").Requests().Total)
	assert.Contains(t, cli(t, "balances").err, "add --sandbox")
}

func TestExitCodesByClass(t *testing.T) {
	s := newStage(t)
	wrongKey := writeFile(t, "wrong.env", "BINANCE_KEY=a\nBINANCE_SECRET=b\nBINANCE_BASE_URL="+s.Config("binance").BaseURL)
	for _, c := range []struct {
		exchange, line string
		fault          sandbox.FaultKind
		class          string
		code           int
	}{
		{"okx", "ticker nope/usdt", "", "invalid", 2},
		{"binance", "balances --env-file " + wrongKey, "", "auth", 3},
		{"okx", "order btcusdt 123", "", "not_found", 4},
		{"okx", "sell btcusdt 101 --price 70000", "", "insufficient_funds", 5},
		{"binance", "buy btcusdt 0.001 --price 61000 --post-only", "", "would_take", 5},
		{"bw", "sell btcusdt 101 --price 70000", "", "rejected", 5},
		{"coinex", "buy btcusdt 1 --market", "", "unsupported", 6},
		{"okx", "export fills btcusdt --since 2y", "", "history_truncated", 6},
		{"binance", "markets", sandbox.RateLimit, "rate_limited", 7},
		{"coinex", "markets", sandbox.Down, "unavailable", 8},
		{"coinex", "markets", sandbox.CutReply, "bad_response", 8},
		{"okx", "balances", sandbox.ClockSkew, "clock_skew", 9},
	} {
		x := s.Exchange(c.exchange)
		if c.fault != "" {
			require.NoError(t, x.Inject(sandbox.Fault{Kind: c.fault, Times: -1, Delay: time.Minute}))
		}
		r := s.run(c.exchange, c.line, "--json")
		assert.Equal(t, class{c.class, c.code}, class{r.failure(t).Class, r.code}, "%s: %s", c.line, r.err)
		x.Heal()
	}
}

func TestDoubtOutranksItsCause(t *testing.T) {
	err := fmt.Errorf("x: %w", &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Err: context.Canceled})
	assert.Equal(t, 10, classify(err).exit)
	assert.Equal(t, 130, classify(&exchange.Error{Kind: exchange.ErrUnavailable, Err: context.Canceled}).exit)
	assert.Equal(t, 1, classify(errors.New("other")).exit)
}

func TestAdviceNamesFlagsAndVariables(t *testing.T) {
	s := newStage(t)
	for _, c := range [][3]string{
		{"coinex", "buy btcusdt 1 --market", "give --spend in place of the amount"},
		{"wx", "buy btcusdt --spend 1 --market --price 1", "give an amount in place of --spend"},
		{"okx", "sell btcusdt 1 --market --price 1", "leave out --price"},
		{"bw", "buy btcusdt 1 --price 1 --post-only", "leave out --post-only"},
		{"bw", "buy btcusdt 1 --price 1 --tif ioc", "leave out --tif"},
		{"bw", "buy btcusdt 1 --price 1 --client-id a", "leave out --client-id"},
		{"okx", "sell btcusdt 1 --price 1 --trail 1%", "give --market in place of --price"},
		{"kraken", "sell btcusdt 1 --price 1 --trail 1%", "give --market in place of --price"},
		{"okx", "sell btcusdt 1 --market --below 65000", "put --below under the market's price"},
		{"okx", "sell btcusdt 1 --market --below 2 --above 1", "--below 2 is not under --above 1"},
		{"bw", "export deposits", "name the asset"},
		{"bw", "markets --testnet", "use --sandbox"},
		{"okx", "export fills btcusdt --since 2y", "use a later --since"},
		{"okx", "markets --base-url 127.0.0.1", "set --base-url to"},
	} {
		assert.Contains(t, s.run(c[0], c[1]).err, c[2])
	}
}

func TestTextFromAnExchangeIsNeverObeyed(t *testing.T) {
	const trick = `\u001b]0;x\u0007\u009b2J\u202e\u007f`
	s := newStage(t)
	refusing := s.answering("binance", "/api/v3/account", 400, `{"code":-1100,"msg":"no`+trick+`"}`)
	listing := s.answering("binance", "/api/v3/account", 200, `{"balances":[{"asset":"A`+trick+`","free":"1","locked":"0"}]}`)
	for _, base := range []string{refusing, listing} {
		for _, line := range []string{"balances -v", "balances -v --json", "call /api/v3/account", "doctor"} {
			r := s.run("binance", line, "--base-url", base)
			assertInert(t, r.out+r.err)
		}
	}
	assert.Contains(t, s.run("binance", "balances --base-url "+listing).ok(t), `A\x1b]0;`)
}

func TestVerboseLogsRequestsWithNoSecret(t *testing.T) {
	s := newStage(t)
	r := s.run("okx", "balances -v")
	assert.Contains(t, r.err, "path=/api/v5/account/balance")
	assert.NotContains(t, r.err, s.Config("okx").Credentials.Secret)
	assert.NotContains(t, r.err, s.Config("okx").Credentials.Passphrase)
}

// The table of hosts is only shown to people, so it must be kept true to where orders go.
func TestTheHostThatIsShownIsTheOneThatGetsOrders(t *testing.T) {
	for _, p := range providers() {
		for _, testnet := range []bool{false, true} {
			aim := &target{provider: p, config: exchange.Config{Testnet: testnet}}
			var got string
			aim.config.HTTPClient = &http.Client{Transport: transportFunc(func(r *http.Request) (*http.Response, error) {
				got = r.URL.Scheme + "://" + r.URL.Host
				return &http.Response{StatusCode: http.StatusBadRequest, Body: io.NopCloser(strings.NewReader(""))}, nil
			})}
			if client, err := aim.openCaller(public); err == nil {
				require.Error(t, client.Do(t.Context(), exchange.Call{Path: "/matcher/orderbook", Public: true}, nil))
			}
			assert.Equal(t, aim.url(), got, "%s, testnet %v", p.Name, testnet)
		}
	}
}

func TestCompletion(t *testing.T) {
	for line, want := range map[string]string{
		"ticker --exchange":             strings.Join(providerNames(), "\n") + "\n",
		"export":                        "fills\norders\ndeposits\nwithdrawals\ncandles\n",
		"export fills x --format":       "csv\njsonl\n",
		"candles x --interval":          "1m\n1h\n1d\n",
		"-e binance candles --interval": "1s\n1m\n3m\n",
		"-e coinex export candles x -i": "1m\n3m\n5m\n",
		"buy x 1 --tif":                 "gtc\nioc\nfok\n",
	} {
		got := cli(t, append(append([]string{"__complete"}, strings.Fields(line)...), "")...).ok(t)
		assert.True(t, strings.HasPrefix(got, want), "%s: %s", line, got)
	}
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		assert.Contains(t, cli(t, "completion", shell).ok(t), "__complete")
	}
}

func TestTheManualHasEveryCommandClassAndColumn(t *testing.T) {
	page, err := os.ReadFile("../../docs/cli.md")
	require.NoError(t, err)
	manual := string(page)
	for _, cmd := range new(app).rootCommand().Commands() {
		assert.Contains(t, manual, "| `"+cmd.Name())
	}
	classes := []class{classOther, classRejected, classNotConfirmed}
	for _, k := range kinds {
		classes = append(classes, k.class)
	}
	for _, c := range classes {
		assert.Regexp(t, fmt.Sprintf("(?m)^\\| %d \\|.*`%s`", c.exit, c.name), manual)
	}
	for _, header := range []string{fillLayout.header, orderLayout.header, transferLayout.header, candleLayout.header} {
		assert.Contains(t, manual, header)
	}
}
