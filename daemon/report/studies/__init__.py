"""Study files to answers, as text, JSON and a page of charts. The service never imports this package."""
