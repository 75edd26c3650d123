package coinex

import (
	"bytes"
	"crypto/md5"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
)

const tonceWindow = time.Minute

// authenticate checks the key and its rights, the signature and the tonce.
func (s *server) authenticate(r *front.Request) error {
	if r.Get("access_id") != s.Credentials.Key {
		return errKey
	}
	hash := md5.New()
	for _, name := range slices.Sorted(maps.Keys(r.Values)) {
		fmt.Fprintf(hash, "%s=%s&", name, r.Values[name])
	}
	fmt.Fprintf(hash, "secret_key=%s", s.Credentials.Secret)
	if r.Header.Get("Authorization") != fmt.Sprintf("%X", hash.Sum(nil)) {
		return errSignature
	}
	if r.Time("tonce", time.Millisecond).Sub(r.Now).Abs() > tonceWindow {
		return front.ErrStale
	}
	return r.Permitted()
}

// readParams gives the query, or each field of a POST's JSON body as the text that is signed.
func readParams(r *front.Request) (*front.Params, error) {
	if r.Method != http.MethodPost {
		return front.ParseQuery(r.URL.RawQuery)
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(r.Payload, &fields); err != nil {
		return nil, fmt.Errorf("the body is not a JSON object: %w", err)
	}
	p := &front.Params{Values: map[string]string{}}
	for name, raw := range fields {
		var value any
		decoder := json.NewDecoder(bytes.NewReader(raw))
		decoder.UseNumber()
		if err := decoder.Decode(&value); err != nil {
			return nil, err
		}
		p.Values[name] = python(value, "")
	}
	return p, nil
}

// python prints a value as that language does, which is how CoinEx's own examples sign booleans and lists.
func python(value any, quote string) string {
	switch v := value.(type) {
	case nil:
		return "None"
	case bool:
		if v {
			return "True"
		}
		return "False"
	case string:
		return quote + v + quote
	case []any:
		return "[" + strings.Join(front.Map(v, func(item any) string { return python(item, "'") }), ", ") + "]"
	default:
		return fmt.Sprint(v)
	}
}
