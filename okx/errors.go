package okx

import (
	"bytes"
	"errors"
	"net/http"
	"regexp"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

const (
	codeExpired    = "50037"
	codeCancelling = "51410"
	codeNoOrder    = "51603"
)

// open judges a reply by its rows' codes where they have any, as those of order writes do, and else by its own.
func open(r httpx.Reply) ([]byte, *exchange.Error) {
	env, e := r.Envelope()
	if e != nil {
		e.NoEffect = e.NoEffect && !e.Is(exchange.ErrRateLimited) // OKX also sends 429 for a request that may have run
		return nil, e
	}
	if r.Endpoint.Method == http.MethodPost {
		if results := readResults(env.Data); len(results) > 0 {
			if e := judgeResults(r, env, results); e != nil {
				return nil, e
			}
			return r.Success(env.Data)
		}
	}
	if env.Code == "0" {
		return r.Success(env.Data)
	}
	return nil, coded(r, env.Code, env.Message)
}

// result is what became of one item of a write.
type result struct{ code, message wire.Text }

// readResults gives none unless every row has a code.
func readResults(data []byte) (results []result) {
	err := wire.Elements(data, func(row []byte) error {
		var r result
		err := wire.Members(row, func(key, value []byte) error {
			switch string(key) {
			case "sCode":
				return r.code.UnmarshalJSON(value)
			case "sMsg":
				_ = r.message.UnmarshalJSON(value) // only the code decides
			}
			return nil
		})
		if results = append(results, r); r.code == "" {
			return errors.New("no code")
		}
		return err
	})
	if err != nil {
		return nil
	}
	return results
}

// partial is the cause of an error after which some items of a batch stand. It holds all the rows.
type partial struct{ rows []byte }

func (*partial) Error() string { return "other items of the batch succeeded: see each row's sCode" }

// judgeResults gives the gravest failure among the items, if any.
func judgeResults(r httpx.Reply, env httpx.Envelope, results []result) (failure *exchange.Error) {
	succeeded := false
	for _, result := range results {
		if result.code == "0" || result.code == codeCancelling {
			succeeded = true
			continue
		}
		e := coded(r, string(result.code), string(result.message))
		if e.Kind == nil && strings.HasPrefix(e.Code, "51") && !soundsLikeTimeout.MatchString(e.Message) {
			e.Kind, e.NoEffect = exchange.ErrInvalid, true // OKX has hundreds of such reasons to turn an order away
		}
		if e.Is(exchange.ErrNotFound) && r.Endpoint == postCancels {
			continue
		}
		if failure == nil || failure.NoEffect && !e.NoEffect {
			failure = e
		}
	}
	if failure != nil && succeeded {
		failure.NoEffect, failure.Err = false, &partial{bytes.Clone(env.Data)}
	}
	return failure
}

var soundsLikeTimeout = regexp.MustCompile(`(?i)time[sd]? ?out|try again|busy|system`)

// coded is the error for one of OKX's codes. Only a listed code proves that a write had no effect: OKX uses the
// statuses 400 and 429 for timeouts too.
func coded(r httpx.Reply, code, message string) *exchange.Error {
	code, _, _ = strings.Cut(code, "_") // as in 51008_1000
	kind := kinds[code]
	if r.Status >= 500 {
		kind = exchange.ErrOutcomeUnknown
	}
	e := r.Coded(kind, code, httpx.Advise(advice[code], message))
	e.NoEffect = e.NoEffect && kind != nil && code != codeExpired
	return e
}

var kinds = httpx.Kinds{
	// 1 and 2 say that all or some items failed, and come here only if the rows do not say how.
	exchange.ErrOutcomeUnknown: "1 2 50001 50004 50013 50026 51054 51149 51412",
	exchange.ErrRateLimited:    "50011 50040 50061 58102",
	exchange.ErrClockSkew:      "50036 50037 50102",
	exchange.ErrAuth:           "50101 50103 50104 50105 50106 50107 50111 50112 50113 50114 50119",
	exchange.ErrPermission:     "50007 50027 50030 50035 50100 50110 50120 51024 51155",
	exchange.ErrInvalid: "50000 50002 50006 50014 51000 51001 51003 51006 51010 51016 51020 51025 51121 51137 51138 " +
		"51174 51185 51201 58203 58205 58206 58207",
	exchange.ErrInsufficientFunds: "51008 51119 51127 51131 51502 58229 58350",
	exchange.ErrNotFound:          "51400 51401 51402 51503 51603",
	exchange.ErrUnavailable:       "50005 51022",
}.ByCode()

const twoAccounts = "withdrawals spend the funding account and orders the trading account; Transfer moves funds between them"

var advice = map[string]string{
	"50101": "a demo trading key needs Config.Testnet, and a live key must not have it",
	"50105": "check the Passphrase, which was chosen when the key was made and is not the login password",
	"50110": "add this IP address to the key's list",
	"50113": "check that the Secret belongs to this Key",
	"50119": "check the Key, which works only on the site that issued it; set BaseURL to " + globalSite +
		", https://eea.okx.com or https://us.okx.com",
	"51010": "an account in multi-currency or portfolio margin mode needs okx.WithCrossMode, and no other may have it",
	"58207": "add the address, with its memo, to the account's approved addresses",
	"58229": twoAccounts,
	"58350": twoAccounts,
}
