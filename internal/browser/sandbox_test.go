//go:build integration

package browser

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// page tries each way in which a web page can send a control, and then shows the element "tried".
const page = `<!doctype html><main id="trying"></main><iframe name="sink"></iframe>
<form method="post" action="%[1]s/okx/deposit" enctype="text/plain" target="sink">
  <input name='{"asset":"PAGE","amount":"1"}' value=""></form>
<script>
  const url = "%[1]s/okx/deposit", body = '{"asset":"PAGE","amount":"1"}';
  const posted = new Promise(done => { document.querySelector("iframe").onload = done; document.forms[0].submit(); });
  navigator.sendBeacon(url, body);
  Promise.allSettled([
    posted,
    fetch(url, {method: "POST", mode: "no-cors", body}),
    fetch(url, {method: "POST", headers: {"Content-Type": "application/json"}, body}),
    fetch("%[1]s/okx/ledger").then(reply => reply.text()).then(text => document.querySelector("main").textContent = text),
  ]).then(() => document.querySelector("main").id = "tried");
</script>`

func TestAWebPageCannotUseTheSandboxsControls(t *testing.T) {
	line := serve(t, "./cmd/bourse", `BOURSE_SANDBOX_URL=\S+`, "sandbox")
	_, controls, _ := strings.Cut(strings.ReplaceAll(line, "'", ""), "=")
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintf(w, page, controls) }))
	defer site.Close()

	b := newBrowser(t)
	b.open(site.URL, "tried")
	assert.Empty(t, b.text("tried"))

	// A program is let in, which also shows that a deposit of the page's would have been seen.
	reply, err := http.Post(controls+"/okx/deposit", "application/json", strings.NewReader(`{"asset":"PROGRAM","amount":"1"}`))
	require.NoError(t, err)
	require.NoError(t, reply.Body.Close())
	reply, err = http.Get(controls + "/okx/ledger")
	require.NoError(t, err)
	defer reply.Body.Close()
	ledger, err := io.ReadAll(reply.Body)
	require.NoError(t, err)
	assert.Contains(t, string(ledger), "PROGRAM")
	assert.NotContains(t, string(ledger), "PAGE")
}
