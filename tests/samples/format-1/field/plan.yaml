format: 1
time_zone: Europe/Oslo
step: 1 week
releases: {file: merket.csv, columns: {tag: Merke, time: Dato, area: Sted}}
detections: detections.csv
