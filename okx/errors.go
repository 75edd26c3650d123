package okx

import (
	_ "embed" // for the table of codes
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

//go:embed codes.txt
var codeTable string

var codes = &driverkit.Codes{
	Table: codeTable,
	// Every code that OKX documents with 401 is a check of the credentials. No other status promises anything.
	Unlisted: func(r driverkit.Reply, _, _ string) driverkit.Meaning {
		if r.Status == http.StatusUnauthorized {
			return driverkit.Meaning{Kind: exchange.ErrAuth, NoEffect: true}
		}
		return driverkit.Meaning{}
	},
}

// unwrap judges a reply by its rows' codes where they have any, as those of order writes do, and else by its own.
func unwrap(r driverkit.Reply) ([]byte, *exchange.Error) {
	env, e := r.Envelope()
	if e != nil {
		return nil, e
	}
	e = judge(r, env)
	switch {
	case e == nil:
		return r.Success(env.Data)
	case string(env.Data) == "[]": // as beside most refusals
		return nil, e
	}
	return env.Data, e
}

func judge(r driverkit.Reply, env driverkit.Envelope) *exchange.Error {
	isWrite := r.Endpoint.Method == http.MethodPost
	if env.Code == "0" && (!isWrite || !hasFailedRow(env.Data)) {
		return nil
	}
	var rows receipts
	hasCode := func(row item) bool { return row.code != "" }
	if isWrite && rows.DecodeJSON(env.Data) == nil && slices.ContainsFunc(rows, hasCode) {
		return judgeRows(r, env, rows)
	}
	if env.Code == "0" {
		return driverkit.Malformed("the rows of the reply cannot be read")
	}
	return r.Refusal(plainCode(env.Code), env.Message)
}

// plainCode cuts the detail off a code such as 51008_1000.
func plainCode(code string) string {
	code, _, _ = strings.Cut(code, "_")
	return code
}

// hasFailedRow allocates nothing, as it reads the reply to every order.
func hasFailedRow(data []byte) (failed bool) {
	_ = driverkit.Elements(data, func(row []byte) error {
		_ = driverkit.Members(row, func(key, value []byte) error {
			failed = failed || (string(key) == "sCode" && string(value) != `"0"`)
			return nil
		})
		return nil
	})
	return failed
}

// judgeRows gives the gravest failure among the items of a write, if any. It has no effect only if every item that was
// sent has been refused, since the transport may then send them all again.
func judgeRows(r driverkit.Reply, env driverkit.Envelope, rows receipts) *exchange.Error {
	var gravest *exchange.Error
	weigh := func(code, message string) {
		e := r.Refusal(plainCode(code), message)
		if gravest == nil || (gravest.NoEffect && !e.NoEffect) || (e.TimedOut && !gravest.TimedOut) {
			gravest = e
		}
	}
	allRefused := true
	for _, row := range rows {
		switch row.code {
		case "0":
			allRefused = false
		case "":
			weigh("2", "a row of the reply has no code")
		default:
			weigh(string(row.code), string(row.message))
		}
	}
	// These three say only whether none, all or some of the items failed.
	if env.Code != "0" && env.Code != "1" && env.Code != "2" {
		weigh(env.Code, env.Message)
	}

	switch {
	case gravest == nil || !gravest.NoEffect:
	case !allRefused:
		gravest.NoEffect = false
		gravest.Err = errors.New("other items of the batch succeeded: see each row's sCode")
	case !answersAll(rows, sentItems(r.Sent)):
		return driverkit.Malformed("the reply refuses other orders than those that were sent")
	}
	return gravest
}

// answersAll reports whether the rows can be those of this request, with none missing.
func answersAll(rows receipts, sent []item) bool {
	if len(sent) == 0 {
		return true
	}
	fitsNone := func(others []item) func(item) bool {
		return func(i item) bool {
			return !slices.ContainsFunc(others, func(other item) bool { return !i.contradicts(other) })
		}
	}
	return len(rows) == len(sent) && !slices.ContainsFunc(rows, fitsNone(sent)) && !slices.ContainsFunc(sent, fitsNone(rows))
}
