package main

func Example() {
	main()
	// Output:
	// binance  60020
	// bw       60090
	// coinex   skipped: coinex: ticker: provider unavailable: an HTML page, titled 503 Service Unavailable (HTTP 503)
	// okx      60010
	// wx       60400
	// buy on okx
}
