package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestASiteIsChosenByName(t *testing.T) {
	for line, want := range map[string]string{
		"-e binance --site US":           "https://api.binance.us false",
		"-e binance --site demo":         "https://demo-api.binance.com true",
		"-e okx --site eea":              "https://eea.okx.com false",
		"-e okx --site eea --testnet":    "https://eea.okx.com true",
		"-e bybit --site tr":             "https://api.bybit.tr false",
		"-e binance --site us --testnet": "the site us has real money",
		"-e kraken --site mars":          `kraken has no site "mars": use global`,
	} {
		a := new(app)
		require.NoError(t, a.rootCommand().ParseFlags(strings.Fields(line)))
		aim, err := a.target()
		if err != nil {
			assert.ErrorContains(t, err, want)
			continue
		}
		assert.Equal(t, want, fmt.Sprint(aim.url(), " ", aim.playMoney()), line)
	}
}

func TestAProvidersOptionsReachIt(t *testing.T) {
	inMemory(t, "wire", func(t *testing.T, s *stage) {
		var sent strings.Builder
		next := s.memory
		s.memory = transportFunc(func(r *http.Request) (*http.Response, error) {
			fmt.Fprintln(&sent, r.URL.RawQuery, r.Header)
			if r.Body != nil {
				body, _ := io.ReadAll(r.Body)
				sent.Write(body)
				r.Body = io.NopCloser(bytes.NewReader(body))
			}
			return next.RoundTrip(r)
		})
		for _, c := range [][3]string{
			{"okx", "--cross", `"tdMode":"cross"`},
			{"binance", "--recv-window 7s", "recvWindow=7000"},
			{"bybit", "--recv-window 7s", "Recv-Window:[7000]"},
		} {
			s.run(c[0], restingBuy+" "+c[1])
			assert.Contains(t, sent.String(), c[2])
		}
	})
	// A higher tier has a larger budget, so the same reads wait less for it.
	inMemory(t, "tier", func(t *testing.T, s *stage) {
		took := func(tier string) time.Duration {
			began := time.Now()
			s.answer("", "kraken", "fees --tier "+tier+strings.Repeat(" btcusdt", 25)).ok(t)
			return time.Since(began)
		}
		assert.Less(t, took("pro"), took("starter"))
	})
}

func TestACoinbaseKeyFileWorksHoweverItIsGiven(t *testing.T) {
	inMemory(t, "coinbase", func(t *testing.T, s *stage) {
		cfg := s.Config("coinbase")
		pretty, err := json.MarshalIndent(map[string]string{"id": cfg.Credentials.Key, "privateKey": cfg.Credentials.Secret}, "", "   ")
		require.NoError(t, err)
		text := string(pretty)
		doctor := func(args ...string) result {
			return s.runWith(t.Context(), nil, append(args, "-e", "coinbase", "--base-url", cfg.BaseURL, "doctor")...)
		}
		beside := func(env string) result {
			path := writeFile(t, "keys.env", env)
			require.NoError(t, os.WriteFile(filepath.Join(filepath.Dir(path), "cdp.json"), []byte("\ufeff"+text+"\r\n"), 0o600))
			return doctor("--env-file", path)
		}
		for _, env := range []string{
			"COINBASE_SECRET=" + text + "\nOKX_KEY=k",
			"COINBASE_SECRET='" + text + "'",
			"COINBASE_SECRET=" + strings.ReplaceAll(text, "\n", ""),
			"COINBASE_SECRET_FILE=cdp.json",
		} {
			r := beside(env)
			assert.Zero(t, r.code, "%s\n%s%s", env, r.out, r.err)
		}
		for env, want := range map[string]string{
			text: "is a key file, not an env file",
			"COINBASE_SECRET=a\nCOINBASE_SECRET_FILE=cdp.json": "keep one",
			"COINBASE_SECRET_FILE=" + cfg.Credentials.Secret:   "cannot be read",
			"COINBASE_KEY_FILE=cdp.json":                       "rename COINBASE_KEY_FILE to COINBASE_SECRET_FILE",
			"COINBASE_SECRET=" + strings.TrimSuffix(text, "}"): "no closing brace",
		} {
			r := beside(env)
			assert.Contains(t, r.out+r.err, want)
			assert.NotContains(t, r.out+r.err, cfg.Credentials.Secret[:20])
		}
		t.Setenv("COINBASE_SECRET", text)
		doctor().ok(t)
	})
}

func TestSymbolsCompleteAsTheyAreTyped(t *testing.T) {
	inMemory(t, "okx", func(t *testing.T, s *stage) {
		for line, want := range map[string]string{
			"book BT":                "BTC/USDT",
			"buy eth-":               "eth-usdt",
			"ticker btc/usdt xrpu":   "xrpusdt",
			"watch book b":           "btc/usdt",
			"export fills E":         "ETH/USDT",
			"withdraw us":            "usdt",
			"doctor --symbol x":      "xrp/usdt",
			"cancel btc/usdt b":      ":4",
			"book --site us --tier=": "starter",
		} {
			got := s.runWith(t.Context(), nil, append([]string{"__complete"}, s.args("okx", line)...)...).ok(t)
			first, _, _ := strings.Cut(got, "\n")
			assert.Equal(t, want, first, line)
		}
	})
}
