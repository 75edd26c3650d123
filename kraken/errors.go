package kraken

import (
	_ "embed" // for the table of codes
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// The codes that the driver acts on.
const (
	staleNonce     = "EAPI:Invalid nonce"
	throttled      = "EService:Throttled"
	cancelPending  = "EOrder:Cancel pending"
	nothingToAmend = "EOrder:No amendable parameters specified"
)

//go:embed codes.txt
var codeTable string

var codes = &driverkit.Codes{
	Table: codeTable,
	Unlisted: func(_ driverkit.Reply, code, _ string) driverkit.Meaning {
		code = strings.ToLower(code)
		inSomeMode := strings.HasPrefix(code, "eservice:market in ") && strings.HasSuffix(code, " mode")
		return driverkit.Meaning{Kind: exchange.ErrUnavailable, NoEffect: inSomeMode}
	},
}

// unwrap reads {"error": […], "result": …}. Of several errors it gives the first that leaves doubt, or else the first.
func unwrap(r driverkit.Reply) ([]byte, *exchange.Error) {
	var list, result []byte
	err := driverkit.Members(r.Body, func(key, value []byte) error {
		switch string(key) {
		case "error":
			list = value
		case "result":
			result = value
		}
		return nil
	})
	if err != nil || list == nil {
		return nil, r.Unreadable(err)
	}
	texts, err := errorTexts(list)
	if err != nil {
		return nil, r.Unreadable(err)
	}
	if len(texts) == 0 {
		return r.Success(result)
	}
	if r.Status != http.StatusOK { // Kraken itself refuses with 200
		return nil, r.Bare()
	}

	var gravest *exchange.Error
	for _, text := range texts {
		e := refusal(r, text)
		if gravest == nil || (gravest.NoEffect && !e.NoEffect) {
			gravest = e
		}
	}
	return result, gravest
}

// errorTexts leaves out the warnings, which come beside a good result.
func errorTexts(list []byte) ([]string, error) {
	const most = 100
	var texts []string
	count := 0
	err := driverkit.Elements(list, func(value []byte) error {
		count++
		if value[0] != '"' || count > most {
			return errors.New(`"error" is not a short list of texts`)
		}
		var text driverkit.Text
		err := text.UnmarshalJSON(value)
		if !strings.HasPrefix(string(text), "W") {
			texts = append(texts, string(text))
		}
		return err
	})
	return texts, err
}

func refusal(r driverkit.Reply, text string) *exchange.Error {
	code, detail := splitError(text)
	e := r.Refusal(code, detail)
	until, err := strconv.ParseInt(detail, 10, 64)
	if err == nil && strings.EqualFold(code, throttled) {
		now, err := http.ParseTime(r.Header.Get("Date"))
		if err != nil {
			now = time.Now()
		}
		e.RetryAfter = min(max(driverkit.Int(until).Seconds().Sub(now), 0), time.Hour)
	}
	return e
}

// splitError takes "<category>:<message>[:<detail>]" apart. Of a text with no category, the code is the longest
// beginning that the table has.
func splitError(text string) (code, detail string) {
	const longestCode = 80
	text = strings.TrimSuffix(strings.TrimSpace(text), ".")
	category, rest, hasColon := strings.Cut(text, ":")
	category = strings.TrimSpace(category)
	if hasColon && !strings.Contains(category, " ") {
		message, detail, _ := strings.Cut(rest, ":")
		return category + ":" + strings.TrimSpace(message), strings.TrimSpace(detail)
	}
	for end := min(len(text), longestCode); end > 0; end-- {
		if _, listed := codes.Meaning(text[:end], ""); listed {
			return text[:end], strings.TrimLeft(text[end:], ": ")
		}
	}
	return "unlisted", text
}

// hasCode reports whether err is Kraken's refusal with that code.
func hasCode(err error, code string) bool {
	e, ok := errors.AsType[*exchange.Error](err)
	return ok && e.Status == http.StatusOK && strings.EqualFold(e.Code, code)
}
