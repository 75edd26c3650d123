package main

func Example() {
	main()
	// Output:
	// binance  60020
	// bybit    60090
	// coinbase skipped: coinbase: ticker: provider unavailable: an HTML page, titled 503 Service Unavailable (HTTP 503)
	// okx      60010
	// kraken   60400
	// buy on okx
}
